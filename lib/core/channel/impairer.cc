#include <hrisotfs/impairer.h>

#include <hrisotfs/random.h>

#include "support/checks.h"
#include "support/turns.h"

namespace hrisotfs
{
namespace
{

constexpr std::size_t kDrawnAtOnce = 4096;

/// Mid-rise, so that the levels are symmetric.
double quantize(double part, double step, int bits)
{
    const double top = std::ldexp(1.0, bits - 1) - 0.5;
    return step * std::clamp(std::floor(part / step) + 0.5, -top, top);
}

} // namespace

Impairer::Impairer(ImpairerSettings settings, std::uint64_t seed)
    : settings_(std::move(settings)), seed_(seed), states_(settings_.phase_filter.size())
{
    require_range("saturation", settings_.saturation, 0, 1e9);
    require_range("smoothness", settings_.smoothness, 0.1, 100);
    require_range("bits", settings_.bits, 0, 24);
    require_range("full_scale", settings_.full_scale, 1e-9, 1e9);
    for (const auto& [zero, pole] : settings_.phase_filter) {
        require_range("a pole of the phase filter", pole, -1, 1);
    }
}

void Impairer::begin_frame(std::size_t length)
{
    if (!settings_.frame_phases || length == 0) {
        return;
    }
    const auto [before, last] = *settings_.frame_phases;
    planned_.resize(length);
    std::generate(planned_.begin(), planned_.end(), [this] { return draw_phase(); });
    const double slope = (last - before - planned_.back()) / static_cast<double>(length);
    for (std::size_t n = 0; n < length; ++n) {
        planned_[n] += before + slope * static_cast<double>(n + 1);
    }
}

double Impairer::draw_phase()
{
    const std::size_t index = drawn_ % kDrawnAtOnce;
    if (index == 0) {
        noise_.assign(kDrawnAtOnce / 2, {});
        const auto stream = static_cast<std::uint32_t>(drawn_ / kDrawnAtOnce);
        add_noise(seed_, stream, 2, noise_.size(), noise_.data());
    }
    ++drawn_;
    const Sample pair = noise_[index / 2];
    double value = settings_.phase_drive * (index % 2 == 0 ? pair.real() : pair.imag());
    for (std::size_t i = 0; i < states_.size(); ++i) {
        const auto [zero, pole] = settings_.phase_filter[i];
        const double out = value + states_[i];
        states_[i] = pole * out - zero * value;
        value = out;
    }
    return value;
}

std::complex<double> Impairer::operator()(Sample* samples, std::size_t count, double rms)
{
    if (settings_.ideal() || count == 0) {
        return 1;
    }
    const double ceiling = std::pow(settings_.saturation * rms, 2);
    const double step = std::ldexp(settings_.full_scale * rms, 1 - settings_.bits);
    const double p = settings_.smoothness;
    std::complex<double> total;
    for (Sample* sample = samples; sample != samples + count; ++sample) {
        std::complex<double> x = *sample;
        if (ceiling > 0) {
            // Above saturation the same is written so that no power overflows.
            const double drive = std::norm(x) / ceiling;
            x /= std::sqrt(std::max(drive, 1.0)) *
                 std::pow(1 + std::pow(drive > 1 ? 1 / drive : drive, p), 0.5 / p);
        }
        const auto rotation = settings_.phase_drive > 0 ? turn(next_phase() / kTwoPi) : 1;
        total += rotation;
        x *= rotation;
        x += settings_.image * std::conj(x);
        if (settings_.bits > 0 && step > 0) {
            x = {quantize(x.real(), step, settings_.bits),
                 quantize(x.imag(), step, settings_.bits)};
        }
        *sample = Sample(x);
    }
    return total / static_cast<double>(count);
}

} // namespace hrisotfs
