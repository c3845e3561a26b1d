#include "channel/doppler_basis.h"

#include "support/turns.h"

#include <algorithm>

namespace hrisotfs
{
namespace
{

constexpr double kTolerance = 1e-4;

int most_rays_on_a_tap(const std::vector<ReflectedRay>& rays, int taps)
{
    std::vector<int> counts(taps);
    for (const ReflectedRay& ray : rays) {
        for (std::size_t tap = 0; tap < ray.pulse.size(); ++tap) {
            counts[tap] += ray.pulse[tap] != 0 ? 1 : 0;
        }
    }
    return *std::max_element(counts.begin(), counts.end());
}

} // namespace

DopplerBasis::DopplerBasis(const Waveform& waveform, const std::vector<ReflectedRay>& rays)
    : rays_(rays), taps_(waveform.max_delay() + 1)
{
    const int most = most_rays_on_a_tap(rays, taps_);
    if (most < 2) {
        return;
    }
    const auto [low, high] = std::minmax_element(
        rays.begin(), rays.end(), [](auto& a, auto& b) { return a.doppler_hz < b.doppler_hz; });
    const double middle_hz = (low->doppler_hz + high->doppler_hz) / 2;
    const double radius_hz =
        std::max(high->doppler_hz - middle_hz, 1e-4 * waveform.doppler_bin_hz());
    const double centre_s = waveform.block_length() / (2 * waveform.sample_rate());
    const int outside = waveform.block_start(0) - waveform.reflect_start(0) + waveform.max_delay();
    const double angle = kTwoPi * radius_hz * (centre_s + outside / waveform.sample_rate());
    // The error with Q nodes is under 4 (angle / 2)^Q / Q!. Of a few rays, each stays itself.
    int count = 0;
    for (double error = 4; (error > kTolerance || count < 8) && count < most;) {
        error *= angle / 2 / ++count;
    }
    if (count == most) {
        return;
    }
    for (int q = 0; q < count; ++q) {
        nodes_hz_.push_back(middle_hz + radius_hz * std::cos(kTwoPi * (q + 0.5) / (2 * count)));
    }
    for (const ReflectedRay& ray : rays) {
        for (int q = 0; q < count; ++q) {
            double lagrange = 1;
            for (int other = 0; other < count; ++other) {
                if (other != q) {
                    lagrange *=
                        (ray.doppler_hz - nodes_hz_[other]) / (nodes_hz_[q] - nodes_hz_[other]);
                }
            }
            shares_.push_back(lagrange * turn((ray.doppler_hz - nodes_hz_[q]) * centre_s));
        }
    }
}

void DopplerBasis::make_paths(const std::vector<std::complex<double>>& gains,
                              std::vector<Path>& paths) const
{
    paths.clear();
    for (int tap = 0; tap < taps_; ++tap) {
        for (const double node_hz : nodes_hz_) {
            paths.push_back({tap, node_hz, 0});
        }
    }
    const std::size_t count = nodes_hz_.size();
    std::vector<std::complex<double>> on_nodes(count);
    for (std::size_t i = 0; i < rays_.size(); ++i) {
        for (std::size_t q = 0; q < count; ++q) {
            on_nodes[q] = gains[i] * shares_[i * count + q];
        }
        for (std::size_t tap = 0; tap < rays_[i].pulse.size(); ++tap) {
            const double share = rays_[i].pulse[tap];
            if (share != 0 && count == 0) {
                paths.push_back({static_cast<int>(tap), rays_[i].doppler_hz, gains[i] * share});
            }
            for (std::size_t q = 0; share != 0 && q < count; ++q) {
                paths[tap * count + q].gain += on_nodes[q] * share;
            }
        }
    }
    if (count > 0) {
        const auto empty = [](const Path& path) { return path.gain == 0.0; };
        paths.erase(std::remove_if(paths.begin(), paths.end(), empty), paths.end());
    }
}

} // namespace hrisotfs
