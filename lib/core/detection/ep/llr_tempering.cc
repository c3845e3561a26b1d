#include "detection/ep/llr_tempering.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "detection/ep/llr_tempering.cc"
#include "support/for_each_target.h"

#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// -log(exp(-a) + exp(-b)) within 0.1.
HWY_INLINE Real soft_min(Real a, Real b)
{
    constexpr float kReach = 2.77F;
    const Real near = hn::Max(splat(kReach) - hn::Abs(a - b), zero());
    return hn::NegMulAdd(near * splat(0.25F / kReach), near, hn::Min(a, b));
}

void bend(float ends, float end_slope, float inside, float inside_slope, int count, float* llr)
{
    const auto size_for = [&](Real size) HWY_ATTR {
        return soft_min(size, soft_min(hn::MulSub(size, splat(end_slope), splat(ends)),
                                       hn::MulSub(size, splat(inside_slope), splat(inside))));
    };
    const Real origin = size_for(zero());
    const auto bent = [&](Real x) HWY_ATTR {
        // The second term keeps rounding from making it zero.
        return hn::CopySign(hn::Max(size_for(hn::Abs(x)) - origin, hn::Abs(x) * splat(1e-3F)), x);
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
namespace
{

// A block far harder than those of the fit would otherwise be given up for lost.
constexpr float kMostEnds = 1;
constexpr float kMostInside = -3;

constexpr Hardness kEnds = {-9.922F, 4.213F, 0.838F, -3.113F, 1.154F, -1.677F, 0.473F};
constexpr Hardness kInside = {-32.248F, 8.702F, 1.367F, 2.219F, 0.088F, -6.313F, 1.844F};
constexpr float kEndSlope = 1.243F;
constexpr float kEndSlopeByTie = -2.072F;
constexpr float kInsideSlope = 1.408F;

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

Hardness measure_hardness(const Waveform& waveform, const Estimate& estimate,
                          std::optional<float> close_calls)
{
    const float spacing = squared_spacing(waveform);
    const float distance = spacing * total_power(estimate.channel.taps) / estimate.channel.noise;
    const float axes = waveform.bits_per_symbol() > 1 ? 2 : 1;
    // The chance that a neighbour has a level on the side that hides an error.
    const float room = axes / 2 - axes / 2 / static_cast<float>(waveform.levels().size());
    const float calls = close_calls.value_or(0) / static_cast<float>(waveform.data_cells());
    return {1,
            std::log(std::clamp(distance, 4.0F, 150.0F)),
            std::log(4 * estimate.uncertainty / (spacing * axes) + 1e-6F),
            coupling(estimate.channel.taps),
            room,
            close_calls ? 1.0F : 0.0F,
            std::log1p(4e4F * calls)};
}

void temper_llrs(const Hardness& hardness, int count, float* llr)
{
    const auto weigh = [&](const Hardness& weights) {
        return std::inner_product(hardness.begin(), hardness.end(), weights.begin(), 0.0F);
    };
    const auto kernel = HRISOTFS_KERNEL(bend);
    // The stronger the tie, the more a wrong neighbour hides.
    const float end_slope = std::max(kEndSlope + kEndSlopeByTie * hardness[3], 0.05F);
    kernel(std::min(weigh(kEnds), kMostEnds), end_slope, std::min(weigh(kInside), kMostInside),
           kInsideSlope / std::exp(hardness[1]), count, llr);
}

} // namespace hrisotfs
#endif
