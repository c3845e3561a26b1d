// Decides jointly the symbols that confirm each other's errors.
//
// Where two taps are about as strong, a wrong symbol is hidden by a second wrong symbol, the second
// by a third, and so on. Expectation propagation is sure of the whole burst but for its two ends,
// where the residual shows. So the search starts from each doubtful decision, and goes on with the
// cheapest step that is tied to the steps taken, also uphill for a while (Kernighan and Lin's
// rule). A step moves one axis of one symbol to the next level. In log-likelihood, steps e cost
//
//     (e^H G e - 2 Re(e^H z)) / noise,   z = H^H (y - H decisions),   G = H^H H.
//
// The steps are kept if their cost is negative, so the decisions become likelier, as far as
// couplings.h has G right.
#pragma once

#include "detection/demapper.h"
#include "detection/ep/couplings.h"

namespace hrisotfs
{

/// Whether the taps are alike enough for bursts. The channel must have a path.
bool makes_bursts(const BlockChannel& channel);

struct BurstSearch {
    /// `pilots` is Demapper::pilots, and must outlive this. `max_doppler` is in bins.
    BurstSearch(const Waveform& waveform, const Plane& pilots, float max_doppler);

    /// Decides each symbol alone. `message` must have one precision for each row.
    void decide(const Evidence& message);

    struct Outcome {
        float gained = 0; ///< in log-likelihood
        /// The steps in bursts that were about as likely as not: a measure of the errors that stay.
        float close_calls = 0;
    };
    /// Improves the decisions. `match` is z / noise on the grid, and is kept up to date. `gain` is
    /// the diagonal of G / noise. `channel` needs its halo.
    Outcome improve(const BlockChannel& channel, float noise, Plane& match, const RowValues& gain);

    struct Step {
        int row;
        int lane;
        int axis; ///< 0 for the real part
        float size;
        float cost;
    };
    struct Mark {
        int row;
        int group;
        std::uint32_t seeds; ///< a bit for each float of the group's row
    };
    struct Seed {
        int row;
        int group;
        int i;    ///< the float in the group's row
        int next; ///< in its list
    };

    Waveform waveform;
    Couplings couplings;
    const Plane& pilots;
    Plane barred;        ///< 0 on each axis that may take a step, else NaN
    Plane decided;       ///< the decisions on the grid, with the pilots
    SoftSamples samples; ///< the last decide() in time, with no variance
    Plane pull;          ///< the change in z / noise from the steps in hand
    RowValues best;      ///< the cost of each row's cheapest tied step; NaN if `pull` is zero there
    std::vector<Mark> marks;
    std::vector<char> untried; ///< for each row: whether it changed since its seeds were found
    std::vector<int> pulled;   ///< the rows where `pull` is not zero
    std::vector<Step> steps;   ///< in hand
    std::vector<Seed> seeds;
};

} // namespace hrisotfs
