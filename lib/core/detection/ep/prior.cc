#include "detection/ep/prior.h"

namespace hrisotfs
{
namespace
{

// The figures are from the points of benchmarks/ber_curves.py, with one constant changed at a time.

// The weight of a new prior, from the second update on. At 1 there are 16% more errors.
constexpr float kDamping = 0.8F;
// A share of 1 would divide by zero, so it is capped: at the mean share, held within these two
// bounds. A cap of 0.9 alone gives fractional delays a third more errors, and 0.7 alone gives 64QAM
// half more.
constexpr float kLowestCap = 0.7F;
constexpr float kHighestCap = 0.9F;
// A prior's errors are rare and large, not Gaussian. If the equaliser trusts their true variance,
// neighbours confirm each other's errors: 22% more on average, and ten times as many at a high SNR.
constexpr float kCaution = 2.0F;

} // namespace

SymbolPrior::SymbolPrior(const Waveform& waveform, const Plane& pilots)
    : waveform_(waveform), pilots_(pilots), grid_(make_plane(waveform)), samples_(waveform),
      cautious_(waveform.delay_bins(), halo_rows(waveform)), of_mean_(waveform.delay_bins()),
      of_message_(waveform.delay_bins()), of_old_(waveform.delay_bins())
{
}

float SymbolPrior::mean_share(const Evidence& message, const RowValues& variance) const
{
    const float* posterior = variance.get();
    const float* precision = message.row_precision->get();
    const int rows = waveform_.delay_bins();
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int row = 0; row < rows; ++row) {
        total += posterior[row] * precision[row];
    }
    return total * static_cast<float>(waveform_.doppler_bins() * waveform_.bits_per_symbol()) /
           static_cast<float>(waveform_.bits_per_block());
}

void SymbolPrior::update(const Evidence& message, const Plane& mean, const RowValues& variance,
                         float mean_share, bool damped)
{
    const float* posterior = variance.get();
    const float* precision = message.row_precision->get();
    float* of_mean = of_mean_.get();
    float* of_message = of_message_.get();
    float* of_old = of_old_.get();
    float* plain = samples_.variance.get();
    float* cautious = cautious_.get();
    const int rows = waveform_.delay_bins();
    const float damping = damped && !fresh_ ? kDamping : 1;
    // The old prior's error keeps the share 1 - damping of its amplitude, and so the square of that
    // share of its variance.
    const float kept = (1 - damping) * (1 - damping);
    const float largest = std::clamp(mean_share, kLowestCap, kHighestCap);
#pragma omp simd
    for (int row = 0; row < rows; ++row) {
        const float own = posterior[row] * precision[row];
        const float share = own < largest ? own : largest;
        const float scale = damping / (1 - share);
        of_mean[row] = scale;
        of_message[row] = -scale * share / precision[row];
        of_old[row] = 1 - damping;
        const float fresh = own / (precision[row] * (1 - share));
        const float v = (1 - kept) * fresh + kept * plain[row];
        const float wary = damping * kCaution * fresh + (1 - damping) * cautious[row];
        plain[row] = v < 1 ? v : 1;
        cautious[row] = wary < 1 ? wary : 1;
    }
    blend({{&mean, &of_mean_}, {message.weighted_mean, &of_message_}, {&grid(), &of_old_}}, grid_);
    fresh_ = false;
    samples_.set_symbols(grid_);
    cautious_.wrap();
}

} // namespace hrisotfs
