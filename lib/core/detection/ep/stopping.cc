#include "detection/ep/stopping.h"

#include <algorithm>
#include <utility>

namespace hrisotfs
{
namespace
{

// The figures are from the points of benchmarks/ber_curves.py, with one rule taken out at a time.

// At this doubt, about one decision in seventy is wrong.
constexpr float kFewErrors = 0.025F;
// At this doubt no LLR is under 18. The LLRs at the ends of a burst would be, so there is no burst.
constexpr float kNoDoubt = 1e-12F;
// Interference that takes this share of the precision, 0.18 dB, is not worth another iteration.
// Without this rule there are 31% more iterations, for 1% fewer errors.
constexpr float kHarmlessLoss = 0.04F;
// The channel counts as good if three things hold. It was fitted to symbols with few errors. That
// refit took little from the residual: under twice kSmallRefit. And the noise estimate has not just
// fallen under the share kSteepFall of the estimate before. The BER does not need the last two
// conditions, but without them the reported paths have 30 times the error.
constexpr float kSmallRefit = 0.3F;
constexpr float kSteepFall = 0.5F;
// A small refit is the last refit if the symbols that it used had a Progress::share under this
// limit. To stop after the first refit gives 64QAM ten times the errors; never to stop costs time.
constexpr float kSettlesChannel = 0.2F;
// An iteration makes progress if it takes the doubt under this share of the least doubt so far.
// With a share of 1 there are 22% more iterations, and with endless patience 60% more, for the same
// errors.
constexpr float kProgress = 0.95F;
constexpr int kPatience = 3;
// If the noise estimate rises by this factor, the doubts so far were overconfident, and no later
// iteration need beat them. Without this rule, one block of 16QAM in ten is given up at 30 dB,
// where max_delay is 1 and the pilots are few.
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
