// In double precision, since without noise the rest falls to 1e-9 of the preamble's power.
#include <hrisotfs/surface.h>

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "surface/preamble_fit.cc"
#include "support/for_each_target.h"

#include <algorithm>
#include <numeric>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

void add_multiple(Wide factor, const Wide* HWY_RESTRICT in, std::size_t count,
                  Wide* HWY_RESTRICT out)
{
    const Wide turned(-factor.imag(), factor.real());
    for (std::size_t i = 0; i < count; ++i) {
        out[i] += factor * in[i].real() + turned * in[i].imag();
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

double dot(const PreambleFit::Triple& a, const PreambleFit::Triple& b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// sum a conj(b)
Wide correlation(const std::vector<Wide>& a, const std::vector<Wide>& b)
{
    // These two sums are each one SIMD operation on (real, imaginary).
    Wide by_real;
    Wide by_imaginary;
    for (std::size_t i = 0; i < a.size(); ++i) {
        by_real += a[i] * b[i].real();
        by_imaginary += a[i] * b[i].imag();
    }
    return {by_real.real() + by_imaginary.imag(), by_real.imag() - by_imaginary.real()};
}

std::vector<Wide> delayed(std::vector<Wide> training, int delay)
{
    std::rotate(training.rbegin(), training.rbegin() + delay, training.rend());
    return training;
}

} // namespace

PreambleFit::PreambleFit(Model model, const Wide* heard) : model_(std::move(model))
{
    for (std::size_t n = 0; n < model_.training.size(); ++n) {
        for (std::size_t i = 0; i < model_.of_listener.size(); ++i) {
            rest_.push_back(heard[i * model_.training.size() + n]);
        }
    }
}

double PreambleFit::left() const
{
    return correlation(rest_, rest_).real() / static_cast<double>(rest_.size());
}

void PreambleFit::taps(int count, Wide* out) const
{
    const std::size_t listeners = model_.of_listener.size();
    std::fill_n(out, count * listeners, Wide());
    for (int delay = 0; delay < count; ++delay, out += listeners) {
        const std::vector<Wide> sent = delayed(model_.training, delay);
        for (std::size_t n = 0; n < sent.size(); ++n) {
            const Wide weight = std::conj(sent[n]) / static_cast<double>(sent.size());
            HRISOTFS_KERNEL(add_multiple)(weight, &rest_[n * listeners], listeners, out);
        }
    }
}

void PreambleFit::add(int delay, const Triple& theta)
{
    atoms_.push_back({delay, theta, 0});
    factor(atoms_.back(), factors_.emplace_back());
}

void PreambleFit::factor(const Atom& atom, Factors& out) const
{
    out.by_sample = delayed(model_.training, atom.delay);
    for (std::size_t n = 0; n < out.by_sample.size(); ++n) {
        out.by_sample[n] *= std::polar(1.0, atom.theta[0] * model_.of_sample[n]);
    }
    out.by_listener.clear();
    for (const Triple& f : model_.of_listener) {
        out.by_listener.push_back(std::polar(1.0, dot(atom.theta, f)));
    }
}

PreambleFit::Match PreambleFit::match(const Factors& factors) const
{
    const std::size_t listeners = factors.by_listener.size();
    const auto add = HRISOTFS_KERNEL(add_multiple);
    std::vector<Wide> plain(listeners);
    std::vector<Wide> ramped(listeners);
    for (std::size_t n = 0; n < factors.by_sample.size(); ++n) {
        const Wide back = std::conj(factors.by_sample[n]);
        add(back, &rest_[n * listeners], listeners, plain.data());
        add(back * model_.of_sample[n], &rest_[n * listeners], listeners, ramped.data());
    }
    Match total{0, {correlation(ramped, factors.by_listener)}};
    for (std::size_t i = 0; i < listeners; ++i) {
        const Wide own = plain[i] * std::conj(factors.by_listener[i]);
        total.sum += own;
        for (std::size_t k = 0; k < total.moments.size(); ++k) {
            total.moments[k] += own * model_.of_listener[i][k];
        }
    }
    return total;
}

void PreambleFit::subtract(const Factors& factors, Wide gain)
{
    const std::size_t listeners = factors.by_listener.size();
    const auto add = HRISOTFS_KERNEL(add_multiple);
    for (std::size_t n = 0; n < factors.by_sample.size(); ++n) {
        add(-gain * factors.by_sample[n], factors.by_listener.data(), listeners,
            &rest_[n * listeners]);
    }
}

double PreambleFit::refine(std::size_t path, double noise, double least, int most_steps)
{
    Atom& atom = atoms_.at(path);
    Factors& factors = factors_[path];
    Wide held = atom.gain; // at which the rest lacks the path
    double gained = 0;
    for (int steps = 0;; ++steps) {
        const Match seen = match(factors);
        atom.gain = held + seen.sum / static_cast<double>(rest_.size());
        Triple slope{};
        Triple step{};
        for (std::size_t k = 0; k < slope.size(); ++k) {
            slope[k] = (seen.moments[k] * std::conj(atom.gain)).imag();
        }
        for (std::size_t k = 0; k < step.size(); ++k) {
            step[k] = dot(model_.inverse_spread[k], slope) / std::max(std::norm(atom.gain), 1e-300);
        }
        const double promised = dot(slope, step) / noise;
        if (promised < least || steps >= most_steps) {
            break;
        }
        if (held != 0.0) {
            subtract(factors, -std::exchange(held, 0));
        }
        std::transform(step.begin(), step.end(), atom.theta.begin(), atom.theta.begin(),
                       std::plus());
        factor(atom, factors);
        gained += promised;
    }
    subtract(factors, atom.gain - held);
    return gained;
}

void PreambleFit::normal_equations(Wide* gram, Wide* match) const
{
    for (const Factors& row : factors_) {
        *match++ = this->match(row).sum;
        for (const Factors& column : factors_) {
            *gram++ = correlation(column.by_listener, row.by_listener) *
                      correlation(column.by_sample, row.by_sample);
        }
    }
}

void PreambleFit::change_gains(const Wide* change)
{
    for (std::size_t path = 0; path < atoms_.size(); ++path) {
        atoms_[path].gain += change[path];
        subtract(factors_[path], change[path]);
    }
}

void solve_hermitian(std::size_t count, Wide* gram, Wide* x, double least)
{
    const auto at = [&](std::size_t row, std::size_t column) -> Wide& {
        return gram[row * count + column];
    };
    std::vector<double> inverse(count); // of each pivot; first the least that it may be
    for (std::size_t k = 0; k < count; ++k) {
        inverse[k] = least * at(k, k).real();
    }
    for (std::size_t k = 0; k < count; ++k) {
        inverse[k] = at(k, k).real() > inverse[k] ? 1 / at(k, k).real() : 0;
        for (std::size_t row = k + 1; row < count; ++row) {
            const Wide share = std::conj(at(k, row)) * inverse[k];
            x[row] -= share * x[k];
            for (std::size_t column = row; column < count; ++column) {
                at(row, column) -= share * at(k, column);
            }
        }
    }
    for (std::size_t k = count; k-- > 0;) {
        const Wide* row = &at(k, 0);
        x[k] =
            (x[k] - std::inner_product(row + k + 1, row + count, x + k + 1, Wide())) * inverse[k];
    }
}

} // namespace hrisotfs
#endif
