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

void bend(float knee, float slope, int count, float* llr)
{
    const auto bent = [&](Real x) HWY_ATTR {
        return x * hn::MulAdd(splat((1 - slope) * knee), reciprocal(hn::Abs(x) + splat(knee)),
                              splat(slope));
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
    {1.343F, 0.625F, -0.948F, 0.336F, -0.182F, 0.747F, 6.592F, -2.989F, -3.837F, 0.646F, -3.559F,
     3.127F},
    {4.003F, 1.197F, -0.959F, 1.130F, -1.378F, 2.564F, 4.514F, -3.290F, -2.738F, 0.292F, -4.522F,
     3.107F},
    {2.864F, -3.927F, -1.269F, -0.358F, -3.627F, 0.524F, 4.910F, 2.143F, -1.931F, 1.674F, -3.960F,
     3.221F},
    {4.791F, 5.704F, 0.279F, 1.901F, -1.538F, 4.192F, 3.660F, -5.697F, -3.672F, -0.892F, -3.924F,
     2.257F},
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
