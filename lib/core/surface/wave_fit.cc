// Gauss-Newton steps. A wave's phases and its sizes move its values at right angles to each other,
// so each has a step of its own.
#include <hrisotfs/focus.h>

#include <hrisotfs/surface.h>

#include "support/checks.h"
#include "support/turns.h"

#include <algorithm>
#include <numeric>

namespace hrisotfs
{
namespace
{

/// All in log-likelihood: a step of the phases that is not worth taking, a round over all waves
/// that is the last, and what a taper must gain. Noise gives a taper 2.5 on average.
constexpr double kLeastGain = 0.01;
constexpr double kSettled = 0.5;
constexpr double kLeastTaperGain = 12;
/// Of the power of waves that are not fitted yet: so much may pass for a neighbour's curvature or
/// taper.
constexpr double kFeignedShare = 0.3;
/// From the first listener to the last: 240 km/h at 28 GHz, over the default preamble.
constexpr double kUsualTurns = 0.08;
constexpr int kMostSteps = 12;
constexpr int kMostRounds = 6;
constexpr double kLeastDeviations = 2; ///< of a curvature over 0
/// Nepers at the outermost listeners: in one step, and in all.
constexpr double kMostTaperStep = 1;
constexpr double kMostTaper = 20;
/// Of the heard power. Without noise, rounding would set the likelihood's scale.
constexpr double kLeastNoise = 1e-9;

double mean_power_of(const std::vector<Wide>& values)
{
    const auto power = [](Wide value) { return std::norm(value); };
    return std::transform_reduce(values.begin(), values.end(), 0.0, std::plus(), power) /
           static_cast<double>(values.size());
}

/// The normal equations for parameters that change a wave's values by `direction` times their
/// features. The features count less their mean, which the wave's gain takes up.
template <std::size_t kCount>
struct Normal {
    using Vector = std::array<double, kCount>;

    Normal(const std::vector<Vector>& features, const std::vector<Wide>& values,
           const std::vector<Wide>& rest, Wide direction)
    {
        Vector mean{};
        for (std::size_t i = 0; i < values.size(); ++i) {
            const double weight = std::norm(values[i]);
            const double pull = (rest[i] * std::conj(values[i] * direction)).real();
            for (std::size_t a = 0; a < kCount; ++a) {
                mean[a] += weight * features[i][a];
                slope[a] += pull * features[i][a];
                for (std::size_t b = 0; b <= a; ++b) {
                    gram[a][b] += weight * features[i][a] * features[i][b];
                }
            }
        }
        for (std::size_t a = 0; a < kCount; ++a) {
            for (std::size_t b = 0; b <= a; ++b) {
                const double spread =
                    gram[a][b] - mean[a] * mean[b] / static_cast<double>(values.size());
                // A feature that is the same for all listeners leaves only rounding.
                const bool flat = a == b && spread <= 1e-12 * gram[a][a];
                gram[a][b] = gram[b][a] = flat ? 0 : spread * std::norm(direction);
            }
        }
    }

    /// For the first `count` parameters; the others get zero.
    Vector solve(const Vector& right, std::size_t count = kCount) const
    {
        std::array<Wide, kCount * kCount> square;
        std::array<Wide, kCount> x{};
        for (std::size_t a = 0; a < count; ++a) {
            std::copy_n(gram[a].begin(), count, &square[a * count]);
            x[a] = gram[a][a] > 0 ? right[a] : 0;
        }
        solve_hermitian(count, square.data(), x.data(), 1e-9);
        Vector real{};
        std::transform(x.begin(), x.end(), real.begin(), [](Wide value) { return value.real(); });
        return real;
    }

    /// By how much a step lowers the rest's energy.
    double gain_of(const Vector& step) const
    {
        double total = 0;
        for (std::size_t a = 0; a < kCount; ++a) {
            const double bent = std::inner_product(step.begin(), step.end(), gram[a].begin(), 0.0);
            total += step[a] * (2 * slope[a] - bent);
        }
        return total;
    }

    std::array<Vector, kCount> gram{};
    Vector slope{};
};

} // namespace

WaveFit::WaveFit(std::vector<Listener> listeners, const Wide* heard, double noise)
    : listeners_(std::move(listeners)), rest_(heard, heard + listeners_.size()), true_noise_(noise)
{
    require_range("the number of listeners", static_cast<double>(rest_.size()), 1, 1 << 20);
    least_noise_ = std::max(kLeastNoise * mean_power_of(rest_), 1e-300);
    double reach_x = 1e-9;
    double reach_y = 1e-9;
    for (const Listener& at : listeners_) {
        reach_x = std::max(reach_x, std::abs(at.x));
        reach_y = std::max(reach_y, std::abs(at.y));
    }
    for (const Listener& at : listeners_) {
        const double x = at.x / reach_x;
        const double y = at.y / reach_y;
        terms_.push_back({x, y, x * x, y * y, x * y});
    }
}

void WaveFit::shape(const Fitted& wave, Shape& out) const
{
    out.values.clear();
    out.slopes.clear();
    for (std::size_t i = 0; i < listeners_.size(); ++i) {
        const auto [time, x, y] = listeners_[i];
        const double square = x * x + y * y;
        const double excess = wave.curvature * square - 2 * (wave.u * x + wave.v * y);
        const double rho = std::sqrt(std::max(1 + wave.curvature * excess, 1e-6));
        const double lag = excess / (1 + rho);
        const double level =
            std::inner_product(wave.taper.begin(), wave.taper.end(), terms_[i].begin(), 0.0);
        const double size = (level == 0 ? 1 : std::exp(level)) / (rho * std::sqrt(rho));
        const auto radians = static_cast<float>(kTwoPi) * fraction(wave.turns * time - lag);
        out.values.push_back(size * Wide(std::polar(1.0F, radians)));
        const double per_length = kTwoPi / rho;
        out.slopes.push_back(
            {kTwoPi * time, per_length * x, per_length * y, per_length * (lag * lag - square) / 2});
    }
    const double scale = 1 / std::sqrt(mean_power_of(out.values));
    for (Wide& value : out.values) {
        value *= scale;
    }
}

/// The log-likelihood that a curvature or a taper may owe to other waves, which `noise` includes.
double WaveFit::feigned(double noise) const
{
    const auto count = static_cast<double>(rest_.size());
    return kFeignedShare * std::max(count * (1 - true_noise_ / noise) - 2 * std::sqrt(count), 0.0);
}

double WaveFit::step_phases(Fitted& wave, const Shape& shape, double noise) const
{
    Normal<4> normal(shape.slopes, shape.values, rest_, Wide(0, 1) * wave.gain);
    // On a row and a column, a Doppler is nearly a turn of direction, so other waves feign one.
    const double usual =
        kUsualTurns / std::max(listeners_.back().time - listeners_.front().time, 1.0);
    const double pull = noise * feigned(noise) / (usual * usual);
    normal.gram[0][0] += pull;
    normal.slope[0] -= pull * wave.turns;
    auto step = normal.solve(normal.slope);
    const double variance = noise / 2 * normal.solve({0, 0, 0, 1})[3];
    const double least =
        std::sqrt(variance * (kLeastDeviations * kLeastDeviations + 2 * feigned(noise)));
    const bool flattens = !(wave.curvature + step[3] > least && variance > 0);
    if (flattens) {
        auto right = normal.slope;
        for (std::size_t a = 0; a < 3; ++a) {
            right[a] += normal.gram[a][3] * wave.curvature;
        }
        step = normal.solve(right, 3);
        step[3] = -wave.curvature;
    }
    const double gained = normal.gain_of(step) / noise;
    if (!std::isfinite(gained) || (gained < kLeastGain && !(flattens && wave.curvature != 0))) {
        return 0;
    }
    wave.turns += step[0];
    wave.u += step[1];
    wave.v += step[2];
    wave.curvature += step[3];
    return std::max(gained, kLeastGain);
}

double WaveFit::step_taper(Fitted& wave, const Shape& shape, double noise) const
{
    Normal<kTapers> normal(terms_, shape.values, rest_, wave.gain);
    for (std::size_t a = 0; a < kTapers; ++a) { // on a row and a column some terms are alike
        normal.gram[a][a] += noise;
    }
    const auto step = normal.solve(normal.slope);
    const double gained = normal.gain_of(step) / noise;
    if (!(gained > kLeastTaperGain + feigned(noise))) {
        return 0;
    }
    double largest = kMostTaperStep;
    for (const double change : step) {
        largest = std::max(largest, std::abs(change));
    }
    for (std::size_t a = 0; a < kTapers; ++a) {
        wave.taper[a] =
            std::clamp(wave.taper[a] + step[a] * kMostTaperStep / largest, -kMostTaper, kMostTaper);
    }
    return gained;
}

/// Returns the log-likelihood that it gained. Other waves that are not fitted yet count as noise.
double WaveFit::refine(std::size_t index, bool with_taper)
{
    Fitted& wave = waves_[index];
    Shape& own = shapes_[index];
    const auto change_gain = [&](Wide change) {
        wave.gain += change;
        for (std::size_t i = 0; i < rest_.size(); ++i) {
            rest_[i] -= change * own.values[i];
        }
    };
    double total = 0;
    for (int steps = 0;; ++steps) {
        Wide match;
        for (std::size_t i = 0; i < rest_.size(); ++i) {
            match += rest_[i] * std::conj(own.values[i]);
        }
        change_gain(match / static_cast<double>(rest_.size()));
        if (steps == kMostSteps) {
            return total;
        }
        const double noise = std::max(mean_power_of(rest_), least_noise_);
        const double gained =
            step_phases(wave, own, noise) + (with_taper ? step_taper(wave, own, noise) : 0);
        if (gained == 0) {
            return total;
        }
        total += gained;
        change_gain(-wave.gain);
        shape(wave, own);
    }
}

void WaveFit::add(double u, double v, double curvature)
{
    waves_.push_back({0, u, v, curvature, 0, {}});
    shape(waves_.back(), shapes_.emplace_back());
    refine(waves_.size() - 1, false);
}

void WaveFit::settle()
{
    for (int round = 0; round < kMostRounds; ++round) {
        double gained = 0;
        for (std::size_t index = 0; index < waves_.size(); ++index) {
            gained += refine(index, true);
        }
        if (gained < kSettled || waves_.size() == 1) {
            break;
        }
    }
}

} // namespace hrisotfs
