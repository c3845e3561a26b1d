#include "estimation/residual.h"

#include <numeric>

namespace hrisotfs
{

Residual::Residual(const Waveform& waveform)
    : taps_(waveform.max_delay() + 1), model_(waveform), error_(make_plane(waveform)),
      power_(waveform.delay_bins()), interference_(waveform.delay_bins()),
      weights_(waveform.delay_bins()), samples_(waveform)
{
}

void Residual::subtract(const Plane& y, const SoftSamples& symbols, Rows rows)
{
    model_.residual(y, symbols.mean, rows, error_, power_);
}

void Residual::spread(const SoftSamples& symbols, Rows rows, float unexplained)
{
    float* out = interference_.get();
    std::fill(out + rows.first, out + rows.last, 0.0F);
    for (int delay = 0; delay < taps_; ++delay) {
        const float power = model_.power(delay) + unexplained / static_cast<float>(taps_);
        if (power > 0) {
            const float* variance = symbols.variance.get() - delay;
#pragma omp simd
            for (int row = rows.first; row < rows.last; ++row) {
                out[row] += power * variance[row];
            }
        }
    }
}

float Residual::noise(Rows rows, float guess) const
{
    float noise = guess;
    const float* seen = power_.get();
    const float* expected = interference_.get();
    for (int round = 0; round < 2; ++round) {
        float total = 0;
        float total_seen = 0;
        float total_expected = 0;
#pragma omp simd reduction(+ : total, total_seen, total_expected)
        for (int row = rows.first; row < rows.last; ++row) {
            const float variance = noise + expected[row];
            const float weight = 1 / (variance * variance);
            total += weight;
            total_seen += weight * seen[row];
            total_expected += weight * expected[row];
        }
        // A small difference of two large numbers is not believed.
        noise = std::max(total_seen - total_expected, 0.1F * total_seen) / total + kLeastNoise;
    }
    return noise;
}

float Residual::em_noise(Rows rows) const
{
    const auto total = [rows](const RowValues& values) {
        return std::accumulate(values.get() + rows.first, values.get() + rows.last, 0.0F);
    };
    // EM adds the posterior variance to the residual. While 16QAM is still unsure that term feeds
    // on itself and stalls the detector, so it is capped.
    const float seen = total(power_);
    return (seen + std::min(total(interference_), seen / 4)) /
               static_cast<float>(rows.last - rows.first) +
           kLeastNoise;
}

void Residual::weigh(Rows rows, float noise)
{
    float* weights = weights_.get();
    const float* interference = interference_.get();
#pragma omp simd
    for (int row = rows.first; row < rows.last; ++row) {
        weights[row] = 1 / (noise + interference[row]);
    }
}

void Residual::weigh_alike(Rows rows, float noise)
{
    std::fill(weights_.get() + rows.first, weights_.get() + rows.last, 1 / noise);
}

TapSamples& Residual::measure(const SoftSamples& symbols, int delay, const Tap& tap,
                              const Run* runs, int count)
{
    samples_.measure(error_, symbols.mean, weights_, delay, tap, runs, count);
    return samples_;
}

} // namespace hrisotfs
