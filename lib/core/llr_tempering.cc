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
        return x * hn::MulAdd(splat((1 - slope) * knee), reciprocal(hn::Abs(x) + splat(knee)), splat(slope));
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
{13.970F, -7.393F, -10.696F, 6.766F, -7.449F, 4.321F, 7.078F, -2.698F, -3.319F, -1.999F, -5.074F, 1.454F},
{11.852F, -6.188F, -8.137F, 5.214F, -7.043F, 5.936F, 5.682F, -2.612F, -2.583F, -1.749F, -5.465F, 1.578F},
{4.360F, -4.201F, -1.812F, -0.198F, -10.426F, -3.695F, 14.337F, 12.114F, -2.659F, 0.487F, -22.873F, -23.692F},
{12.129F, 16.057F, 3.825F, -0.713F, -14.328F, 15.612F, 3.499F, -8.702F, -4.439F, -1.719F, 1.351F, 9.508F},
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
    const float distance = std::clamp(std::sqrt(spacing * power / estimate.channel.noise), 1.0F, 12.0F);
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
