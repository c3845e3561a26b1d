// The exact LMMSE step on the time-varying channel. With V the symbols' variances,
//
//     R = H V H^H + noise I,   correction = H^H R^-1 (y - H mean),   gain = diag(H^H R^-1 H).
//
// R is banded. Each SIMD lane factors the part of it that belongs to one slot, as L D L^H, and
// Takahashi's recursion gives the band of the inverse. A lane leaves out the observations far from
// its slot, which costs a little information and makes no error, so there is no floor.
//
// A tap whose interference is far below the noise enters only the diagonal of R. Once most symbols
// are sure, that holds for all taps but one, and the step is a weighted matched filter.
#pragma once

#include "estimation/block_channel.h"

namespace hrisotfs
{

class Equalizer
{
public:
    /// The power of interference that is not worth cancelling: under this `share` of the noise, and
    /// under 0.7% of the signal. Uncoded, to cancel nearly all would save 2% of the errors, for 6%
    /// more time. Without the second limit, TDL-A has a fifth more errors at 8 dB.
    static float harmless(float noise, float share = 0.15F)
    {
        return std::min(share * noise, 0.007F);
    }

    explicit Equalizer(const Waveform& waveform);

    /// Fills the halos of `channel` and `error`; `variance` must come with its halo. The channel
    /// must have a path. `gain` is the mean over each row. Interference up to the power `left` is
    /// not cancelled.
    void operator()(BlockChannel& channel, const RowValues& variance, float noise, Plane& error,
                    Plane& correction, RowValues& gain, std::optional<float> left = {});

    struct Problem {
        const BlockChannel& channel;
        const std::vector<int>& delays; ///< the taps that R couples come first, ascending
        int coupled;
        const RowValues& variance;
        float noise;
        const Plane& error;
        Rows window;
        Rows plain; ///< symbols whose gain is not wanted
        Floats& factors;
        Floats& inverse;
        Plane& correction;
        RowValues& gain;
    };

private:
    static void solve_banded(const Problem& problem); ///< in band_solver.cc
    int couple(const BlockChannel& channel, const RowValues& variance, float left);
    Rows plain_rows(const RowValues& variance, int settling) const;

    int rows_;
    int known_columns_ = 0;
    std::vector<int> delays_;
    Floats factors_;
    Floats inverse_;
};

} // namespace hrisotfs
