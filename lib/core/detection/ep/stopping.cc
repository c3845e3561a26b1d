#include "detection/ep/stopping.h"

#include <algorithm>
#include <utility>

namespace hrisotfs
{
namespace
{

// The figures are from the points of benchmarks/ber_curves.py, with one rule taken out at a time.

// A doubt at which about one decision in seventy is wrong.
constexpr float kFewErrors = 0.025F;
// One at which no LLR is under 18. Those at the ends of a burst would be.
constexpr float kNoDoubt = 1e-12F;
// 0.18 dB. Without this rule there are 31% more iterations, for 1% fewer errors.
constexpr float kHarmlessLoss = 0.04F;
// A channel is good if it was fitted to symbols with few errors, that moved it by about the first
// of these or less, and the noise estimate has not just fallen by the second. The BER does not need
// them, but without them the reported paths have 30 times the error.
constexpr float kSmallRefit = 0.3F;
constexpr float kSteepFall = 0.5F;
// A small refit at a share under this is the last. To stop after the first gives 64QAM ten times
// the errors; never to stop costs time.
constexpr float kSettlesChannel = 0.2F;
// An iteration makes progress if it takes the doubt under this share of the least so far. With 1
// there are 22% more iterations, and with endless patience 60% more, for the same errors.
constexpr float kProgress = 0.95F;
constexpr int kPatience = 3;
// If the noise estimate rises by this, the doubt so far was too low to be beaten. Without this
// rule, one block of 16QAM in ten is given up at 30 dB, where max_delay is 1 and the pilots are
// few.
constexpr float kSteepRise = 1.5F;

} // namespace

bool may_hide_bursts(const Progress& now) { return now.doubt < kFewErrors && now.doubt > kNoDoubt; }

bool search_has_settled(float taken, float refit) { return std::max(taken, refit) < kSmallRefit; }

StoppingRule::Verdict StoppingRule::operator()(const Progress& now)
{
    if (now.noise > kSteepRise * last_.noise) {
        least_doubt_ = kUnknown;
    }
    stalled_ = now.doubt < kProgress * least_doubt_ ? 0 : stalled_ + 1;
    least_doubt_ = std::min(least_doubt_, now.doubt);
    // The last refit was made to the symbols of the last iteration.
    const Progress last = std::exchange(last_, now);
    steady_ = now.noise > kSteepFall * last.noise;
    refits_ = refits_ && !(last.share < kSettlesChannel && now.refit < kSmallRefit && steady_);
    const bool channel_good =
        last.doubt < kFewErrors && now.refit < 2 * kSmallRefit && (steady_ || now.doubt < kAllSure);
    const bool nothing_to_cancel = channel_good && now.loss < kHarmlessLoss;
    const bool nothing_to_decide = last.doubt < kUnknown && !refits_ && now.doubt < kAllSure;
    if (nothing_to_cancel || nothing_to_decide || stalled_ == kPatience) {
        return kStop;
    }
    return refits_ ? kRefitChannel : kKeepChannel;
}

bool StoppingRule::trusts_channel(float refit, float noise) const
{
    const float change = noise * (1 - refit) / last_.noise;
    return !refits_ || (refit < 2 * kSmallRefit && change > kSteepFall && change < kSteepRise);
}

} // namespace hrisotfs
