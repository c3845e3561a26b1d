// Propagation paths, as the emulator applies them and the receiver reports them:
//
//     r[n] = sum_p gain_p exp(j 2 pi doppler_p (n - delay_p) / fs) s[n - delay_p]
//
// Within an OTFS block, n = 0 is the first sample after the cyclic prefix.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace hrisotfs
{

using Sample = std::complex<float>;

struct Path {
    std::int32_t delay; ///< samples
    double doppler_hz;
    std::complex<double> gain;
};

/// Writes r[first] .. r[first + count - 1] to `out`. `in` points at s[first], and the samples
/// before it must be readable back to the longest delay.
void apply_paths(const std::vector<Path>& paths, double sample_rate, const Sample* in,
                 std::int64_t first, std::size_t count, Sample* out);

/// The power of the channel's taps, summed over delay and averaged over `length` samples.
double channel_power(const std::vector<Path>& paths, double sample_rate, int length);

/// The power of the difference between two channels over that of `truth`. A wrong Doppler counts
/// as much as the gain error that it causes within the `length` samples.
double channel_nmse(const std::vector<Path>& estimate, const std::vector<Path>& truth,
                    double sample_rate, int length);

/// In bits for each symbol, for Gaussian symbols of unit power that are white: the mean of
/// log2(1 + |H|^2 / noise_var) over frequency and over `length` samples.
double channel_capacity(const std::vector<Path>& paths, double noise_var, double sample_rate,
                        int length);

} // namespace hrisotfs
