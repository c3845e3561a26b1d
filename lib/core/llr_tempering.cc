#include "llr_tempering.h"

#include "turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "llr_tempering.cc"
#include <hwy/foreach_target.h>

#include "vector-inl.h"

#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// -log(exp(-a) + exp(-b)) is min(a, b) less a bump of height log 2, here a parabola.
void soft_limit(float offset, float slope, int count, float* HWY_RESTRICT llr)
{
    constexpr float kReach = 2.7726F;
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float size = std::abs(llr[i]);
        const float other = offset + slope * size;
        const float near = kReach - std::abs(size - other);
        const float bump = near > 0 ? near * near * (0.25F / kReach) : 0;
        const float limited = (size < other ? size : other) - bump;
        const float least = size * (size < 1 ? 0.5F : 0.0F);
        llr[i] = std::copysign(limited > least ? limited : least, llr[i]);
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(soft_limit);

namespace
{

// For BPSK, QPSK, 16QAM and 64QAM: six weights of the offset, then four of the slope.
constexpr float kWeights[4][10] = {
    {8.918F, 0.204F, -0.775F, 0.412F, -7.951F, -0.475F, -0.006F, -1.114F, -0.043F, 2.954F},
    {7.378F, -0.210F, -0.499F, 0.109F, -6.288F, 0.610F, 0.204F, -0.806F, -0.020F, 1.787F},
    {13.454F, 0.340F, -0.560F, -0.424F, -18.548F, -0.608F, -0.349F, -0.451F, -0.043F, 2.481F},
    {7.256F, 0.268F, -0.159F, 2.183F, -8.092F, 0.125F, 0.177F, -0.887F, -0.029F, 1.050F},
};
constexpr float kLeastOffset = 1.0F;
constexpr float kLeastSlope = 0.1F;

/// How strongly one symbol is tied to one other: most if their paths' Dopplers are whole bins
/// apart.
float coupling(const Taps& taps)
{
    double total = 0;
    double pairs = 0;
    for (auto tap = taps.begin(); tap != taps.end(); ++tap) {
        for (const Component& a : *tap) {
            total += std::norm(a.gain);
            for (auto earlier = taps.begin(); earlier != tap; ++earlier) {
                for (const Component& b : *earlier) {
                    const double product = std::norm(a.gain * b.gain);
                    const double focus = (2 + std::cos(kTwoPi * (a.doppler - b.doppler))) / 3;
                    pairs += product * product * focus;
                }
            }
        }
    }
    return static_cast<float>(std::sqrt(std::sqrt(pairs)) / total);
}

} // namespace

void temper_llrs(const Waveform& waveform, const Estimate& estimate, float* llr)
{
    const Taps& taps = estimate.channel.taps;
    const float power = total_power(taps);
    float squares = 0;
    for (const Tap& tap : taps) {
        squares += tap_power(tap) * tap_power(tap);
    }
    const float spacing = squared_spacing(waveform);
    const auto bits = static_cast<float>(waveform.bits_per_symbol());
    const float doubt = std::log(4 * estimate.uncertainty / (spacing * bits) + 1e-5F);
    const float distance = std::min(std::sqrt(spacing * power / estimate.channel.noise), 12.0F);
    const float spread = std::sqrt(std::max(1 - squares / (power * power), 0.0F) / 2);
    const float tie = coupling(taps);

    const float for_offset[] = {1, doubt, distance, spread, tie, doubt * tie};
    const float for_slope[] = {1, tie, doubt, 1 / distance};
    const float* weights = kWeights[waveform.bits_per_symbol() / 2];
    const float offset = std::inner_product(for_offset, std::end(for_offset), weights, 0.0F);
    const float slope = std::inner_product(for_slope, std::end(for_slope), weights + 6, 0.0F);
    const auto kernel = &HWY_DYNAMIC_DISPATCH(soft_limit);
    kernel(std::max(offset, kLeastOffset), std::max(slope, kLeastSlope), waveform.bits_per_block(),
           llr);
}

} // namespace hrisotfs
#endif
