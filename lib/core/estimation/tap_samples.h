// One tap's gain, measured at a few instants of the block.
//
// Each slot is cut into a few runs of rows. Correlating the residual with the delayed symbols over
// a run gives a noisy sample of g_l(t) and its precision. Fitting paths to those few samples costs
// almost nothing, whatever the size of the block.
#pragma once

#include "estimation/block_channel.h"

#include <array>

namespace hrisotfs
{

struct Run {
    Rows rows;
    float centre; ///< the row at which its weight lies
};

/// Weighted sums over the samples, for a least-squares step on a tap's paths. With a_i the phasor
/// of path i and r the samples less the tap:
struct Moments {
    float cost; ///< sum W |r|^2: the negative log-likelihood
    /// [k][i]: sum W t^k conj(a_i) r
    std::array<std::array<Sample, kMaxComponents>, 2> slope;
    /// [k][i][j], j <= i: sum W t^k conj(a_i) a_j
    std::array<std::array<std::array<Sample, kMaxComponents>, kMaxComponents>, 3> gram;
};

/// The path that explains most of what is left, and by how much it lowers the cost.
struct Candidate {
    Component path;
    float score = 0;
};

struct TapSamples {
    static constexpr int kMaxRuns = 5;

    explicit TapSamples(const Waveform& waveform);

    /// `error` is the residual under `tap` and all other taps; `weights` are its precisions.
    void measure(const Plane& error, const Plane& symbols, const RowValues& weights, int delay,
                 const Tap& tap, const Run* runs, int count);

    void moments(const Tap& tap, Moments& out) const;

    /// Tries Dopplers within +-`limit` bins on the samples less `tap`, each with its best gain.
    Candidate search(const Tap& tap, float limit);

    int run_count = 0;
    Plane gain; ///< like the next two, it has one row for a run
    Plane weight_and_time;
    Plane rest;
};

} // namespace hrisotfs
