#include "estimation/tap_fit.h"

#include "support/turns.h"

namespace hrisotfs
{
namespace
{

constexpr int kMaxUnknowns = 3 * kMaxComponents;
constexpr int kMaxSteps = 8;
constexpr float kConverged = 2.0F;    // in log-likelihood
constexpr double kLeastDamping = 8.0; // a prior of a quarter bin on each Doppler step
constexpr double kLargestDopplerStep = 0.3;

using Matrix = double[kMaxUnknowns][kMaxUnknowns];

/// Solves A x = b in place for a positive definite A, given as its lower triangle.
/// Returns b . x, or zero with x = 0 if rounding has made A indefinite.
double solve(Matrix& a, double* b, int size)
{
    double product = 0;
    double inverse[kMaxUnknowns];
    for (int i = 0; i < size; ++i) {
        for (int j = 0; j < i; ++j) {
            for (int k = 0; k < j; ++k) {
                a[i][j] -= a[i][k] * a[j][k];
            }
        }
        for (int j = 0; j < i; ++j) {
            const double factor = a[i][j] * inverse[j];
            a[i][i] -= factor * a[i][j];
            a[i][j] = factor;
            b[i] -= factor * b[j];
        }
        if (!(a[i][i] > 0)) {
            std::fill_n(b, size, 0.0);
            return 0;
        }
        inverse[i] = 1 / a[i][i];
        product += b[i] * b[i] * inverse[i];
    }
    for (int i = size - 1; i >= 0; --i) {
        b[i] *= inverse[i];
        for (int j = i + 1; j < size; ++j) {
            b[i] -= a[j][i] * b[j];
        }
    }
    return product;
}

} // namespace

TapFit::TapFit()
{
    saved_.reserve(kMaxComponents);
    smaller_.reserve(kMaxComponents);
}

TapFit::Step TapFit::step(const TapSamples& samples, Tap& tap, int unknowns_per_path,
                          double damping)
{
    samples.moments(tap, moments_);
    // The derivative by unknown u of path i is factor[u] t^order[u] a_i.
    const int size = static_cast<int>(tap.size()) * unknowns_per_path;
    Wide factor[kMaxUnknowns];
    int order[kMaxUnknowns];
    int path[kMaxUnknowns];
    Matrix normal;
    double change[kMaxUnknowns];
    float cost = moments_.cost;
    for (int i = 0, u = 0; u < size; ++i) {
        const Wide gain = tap[i].gain;
        const Wide factors[] = {1.0, {0, 1}, Wide(0, kTwoPi) * gain};
        const double pulls[] = {gain.real() / tap[i].prior, gain.imag() / tap[i].prior, 0};
        cost += std::norm(tap[i].gain) / tap[i].prior;
        for (int kind = 0; kind < unknowns_per_path; ++kind, ++u) {
            factor[u] = factors[kind];
            order[u] = kind / 2;
            path[u] = i;
            change[u] =
                (std::conj(factor[u]) * Wide(moments_.slope[order[u]][i])).real() - pulls[kind];
            for (int v = 0; v <= u; ++v) {
                const Wide gram = moments_.gram[order[u] + order[v]][i][path[v]];
                normal[u][v] = (std::conj(factor[u]) * factor[v] * gram).real();
            }
            // The moments are single precision: the diagonal must outweigh their rounding.
            normal[u][u] = normal[u][u] * (1 + 2e-6) + (kind < 2 ? 1 / tap[i].prior : damping);
        }
    }
    const double gain = solve(normal, change, size);
    const double* next = change;
    for (Component& component : tap) {
        component.gain += Sample(Wide(next[0], next[1]));
        if (unknowns_per_path == 3) {
            component.doppler +=
                static_cast<float>(std::clamp(next[2], -kLargestDopplerStep, kLargestDopplerStep));
        }
        next += unknowns_per_path;
    }
    return {cost, static_cast<float>(gain)};
}

float TapFit::fit_gains(const TapSamples& samples, Tap& tap)
{
    const Step taken = step(samples, tap, 2, 0);
    return taken.cost_before - taken.gain;
}

float TapFit::fit_paths(const TapSamples& samples, Tap& tap, float limit)
{
    // Solving for the gains after every step lets close Dopplers follow their curved valley.
    const Step first = step(samples, tap, 2, 0);
    first_cost_ = first.cost_before;
    float cost = first.cost_before - first.gain;
    double damping = kLeastDamping;
    for (int round = 0; round < kMaxSteps && !tap.empty(); ++round) {
        saved_ = tap;
        const float expected = step(samples, tap, 3, damping).gain;
        for (Component& component : tap) {
            component.doppler = std::clamp(component.doppler, -limit, limit);
        }
        const float after = fit_gains(samples, tap);
        const float fall = cost - after;
        if (fall >= 0) {
            cost = after;
        } else {
            tap = saved_;
            damping = std::max(10 * damping, 100.0 * expected);
        }
        if (expected < kConverged || (fall >= 0 && fall < kConverged) ||
            (tap.size() == 1 && std::abs(fall - expected) < kConverged)) {
            break;
        }
    }
    return cost;
}

float TapFit::prune(const TapSamples& samples, Tap& tap, float limit, float threshold)
{
    float cost = fit_paths(samples, tap, limit);
    const float before = first_cost_;
    while (!tap.empty()) {
        // The others are refitted, so that one path that was split in two is seen to be one.
        smaller_ = tap;
        smaller_.erase(std::min_element(smaller_.begin(), smaller_.end(),
                                        [](const Component& a, const Component& b) {
                                            return std::norm(a.gain) < std::norm(b.gain);
                                        }));
        const float without = fit_paths(samples, smaller_, limit);
        if (without - cost >= threshold) {
            break;
        }
        tap = smaller_;
        cost = without;
    }
    return before - cost;
}

} // namespace hrisotfs
