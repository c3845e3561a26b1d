#include <hrisotfs/path.h>

#include "support/turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/path.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

// The phase is taken anew in double precision for each tile, so it holds over any length. Within a
// tile, a path's phasor is one for the vector times one for the lane.
void convolve(const std::vector<Path>& paths, double sample_rate, const Sample* in,
              std::int64_t first, std::size_t count, Sample* out)
{
    constexpr int kTile = 512;
    constexpr int kSteps = kTile / kLanes;
    for (std::size_t start = 0; start < count; start += kTile) {
        const auto length = static_cast<int>(std::min<std::size_t>(kTile, count - start));
        Complex total[kSteps];
        std::fill_n(total, kSteps, complex_zero());
        for (const Path& path : paths) {
            const double rate = path.doppler_hz / sample_rate;
            const auto time = static_cast<double>(first - path.delay) + static_cast<double>(start);
            const Complex by_lane = splat(Sample(path.gain * turn(rate * time))) *
                                    phasor(iota(0) * splat(static_cast<float>(rate)));
            float by_vector[2 * kSteps];
            for (int i = 0; i * kLanes < length; i += kLanes) {
                store(phasor(iota(i) * splat(static_cast<float>(rate * kLanes))), by_vector + i,
                      kSteps);
            }
            const Sample* delayed = in + start - path.delay;
            for (int i = 0, n = 0; n < length; ++i, n += kLanes) {
                const Complex step{splat(by_vector[i]), splat(by_vector[kSteps + i])};
                total[i] = add_mul(total[i], by_lane * step, load_samples(delayed + n, length - n));
            }
        }
        for (int n = 0; n < length; n += kLanes) {
            store_samples(total[n / kLanes], out + start + n, length - n);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(convolve);

void apply_paths(const std::vector<Path>& paths, double sample_rate, const Sample* in,
                 std::int64_t first, std::size_t count, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(convolve)(paths, sample_rate, in, first, count, out);
}

namespace
{

/// The real part of the mean inner product of two channels: a Dirichlet kernel for each pair of
/// paths on one tap.
double overlap(const std::vector<Path>& one, const std::vector<Path>& other, double sample_rate,
               int length)
{
    double total = 0;
    for (const Path& a : one) {
        for (const Path& b : other) {
            if (a.delay != b.delay) {
                continue;
            }
            const double rate = (a.doppler_hz - b.doppler_hz) / sample_rate;
            const double half = kTwoPi * rate / 2;
            const double kernel =
                std::abs(half) < 1e-12 ? 1 : std::sin(half * length) / (length * std::sin(half));
            const auto centre = turn(rate * ((length - 1) / 2.0 - a.delay));
            total += kernel * (a.gain * std::conj(b.gain) * centre).real();
        }
    }
    return total;
}

} // namespace

double channel_power(const std::vector<Path>& paths, double sample_rate, int length)
{
    return overlap(paths, paths, sample_rate, length);
}

double channel_nmse(const std::vector<Path>& estimate, const std::vector<Path>& truth,
                    double sample_rate, int length)
{
    const double power = channel_power(truth, sample_rate, length);
    const double error = power + channel_power(estimate, sample_rate, length) -
                         2 * overlap(estimate, truth, sample_rate, length);
    return power > 0 ? std::max(error, 0.0) / power : 1.0;
}

double channel_capacity(const std::vector<Path>& paths, double noise_var, double sample_rate,
                        int length)
{
    // A prime number of frequencies, so that no echo's ripple is sampled in step.
    constexpr int kFrequencies = 67;
    constexpr int kInstants = 4;
    static const auto roots = [] {
        std::array<std::complex<double>, kFrequencies> all;
        for (int i = 0; i < kFrequencies; ++i) {
            all[i] = turn(-static_cast<double>(i) / kFrequencies);
        }
        return all;
    }();
    double total = 0;
    for (int instant = 0; instant < kInstants; ++instant) {
        std::array<std::complex<double>, kFrequencies> taps{};
        for (const Path& path : paths) {
            const double time = (instant + 0.5) * length / kInstants - path.delay;
            taps[static_cast<unsigned>(path.delay) % kFrequencies] +=
                path.gain * turn(path.doppler_hz / sample_rate * time);
        }
        std::array<std::complex<double>, kFrequencies> response{};
        for (int delay = 0; delay < kFrequencies; ++delay) {
            for (int i = 0, root = 0; taps[delay] != 0.0 && i < kFrequencies; ++i) {
                response[i] += taps[delay] * roots[root];
                root += root + delay < kFrequencies ? delay : delay - kFrequencies;
            }
        }
        for (const std::complex<double>& gain : response) {
            total += std::log2(1 + std::norm(gain) / noise_var);
        }
    }
    return total / (kInstants * kFrequencies);
}

} // namespace hrisotfs
#endif
