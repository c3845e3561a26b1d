// When detector ep stops iterating on a block, and when it stops refitting the channel.
#pragma once

namespace hrisotfs
{

/// Under this doubt, ten blocks hold less than one doubtful symbol. Stopping there saves a sixth of
/// 16QAM's iterations at 25 dB.
constexpr float kAllSure = 5e-6F;

/// What one iteration reached.
struct Progress {
    float doubt; ///< the data symbols' mean posterior variance, in squared_spacing()
    float share; ///< that variance over the equaliser's: 0 if all are sure, 1 if nothing is gained
    float loss;  ///< the share of the matched filter's precision that interference still takes
    float noise; ///< the variance that the equaliser assumed
    float refit; ///< the power that the last refit took from the residual, over the noise
};

/// Whether errors are few enough for a search to find their bursts, and there may be any.
bool may_hide_bursts(const Progress& now);

/// Whether a search has ended its work, from the shares of the residual that the search has `taken`
/// and that the `refit` before it took. If either is large, the channel was fitted to many wrong
/// decisions.
bool search_has_settled(float taken, float refit);

/// Serves one block. It is told of each iteration in turn.
class StoppingRule
{
public:
    enum Verdict { kStop, kKeepChannel, kRefitChannel };

    /// Without `refits` the verdict is never kRefitChannel.
    explicit StoppingRule(bool refits) : refits_(refits) {}

    Verdict operator()(const Progress& now);

    /// Whether the channel is good, now that the last verdict has been followed. `refit` is as in
    /// Progress, and `noise` is the estimate from before that refit.
    bool trusts_channel(float refit, float noise) const;

    /// Whether the last noise estimate had stopped falling. While it falls it undershoots.
    bool noise_is_steady() const { return steady_; }

private:
    static constexpr float kUnknown = 1e9F;

    bool refits_;
    bool steady_ = true;
    Progress last_{kUnknown, kUnknown, 1, 0, 0};
    float least_doubt_ = kUnknown;
    int stalled_ = 0; ///< iterations since the doubt last fell below least_doubt_
};

} // namespace hrisotfs
