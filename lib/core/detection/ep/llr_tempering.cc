#include "detection/ep/llr_tempering.h"

#include "support/turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/ep/llr_tempering.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

void bend(float knee, float slope, int count, float* llr)
{
    const auto bent = [&](Real x) HWY_ATTR {
        const Real square = hn::MulAdd(x, x, splat(knee * knee));
        const Real guess = hn::ApproximateReciprocalSqrt(square);
        const Real root = guess * hn::NegMulAdd(square * guess, guess * splat(0.5F), splat(1.5F));
        return x * hn::MulAdd(splat((1 - slope) * knee), root, splat(slope));
    };
    int i = 0;
    for (; i + kLanes <= count; i += kLanes) {
        store_real(bent(load_real(llr + i)), llr + i);
    }
    for (; i < count; ++i) {
        llr[i] = hn::GetLane(bent(splat(llr[i])));
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(bend);

namespace
{

// For BPSK, QPSK, 16QAM and 64QAM: six weights of the knee's logarithm, then of the slope's logit.
constexpr float kWeights[4][12] = {
    {4.470F, -0.747F, -2.445F, 1.909F, -2.018F, 2.287F, 6.040F, -3.004F, -3.159F, -0.569F, -3.882F,
     3.525F},
    {5.323F, -0.810F, -2.238F, 1.391F, -3.264F, 3.414F, 4.924F, -3.143F, -3.177F, -0.057F, -3.908F,
     2.040F},
    {5.998F, -2.371F, -3.177F, 0.579F, -2.885F, 2.628F, 3.176F, -5.138F, -3.195F, 0.239F, -3.801F,
     3.596F},
    {6.265F, -1.637F, -3.379F, 0.991F, -2.702F, 2.308F, 2.956F, -6.577F, -3.725F, -1.173F, -2.829F,
     3.120F},
};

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
    const float distance =
        std::clamp(std::sqrt(spacing * power / estimate.channel.noise), 1.0F, 12.0F);
    const float spread = std::sqrt(std::max(1 - squares / (power * power), 0.0F) / 2);
    const float tie = coupling(taps);

    const float terms[] = {1, doubt / 10, std::log(distance), spread, tie, doubt * tie / 10};
    const float* weights = kWeights[waveform.bits_per_symbol() / 2];
    const float knee = std::exp(std::inner_product(terms, std::end(terms), weights, 0.0F));
    const float logit = std::inner_product(terms, std::end(terms), weights + 6, 0.0F);
    HWY_DYNAMIC_DISPATCH(bend)(knee, 1 / (1 + std::exp(-logit)), waveform.bits_per_block(), llr);
}

} // namespace hrisotfs
#endif
