// The Gaussian prior (m, v) that detector ep keeps on the symbols, with one v for each delay
// column.
//
// Given the equaliser's message (x, 1 / precision) and the posterior (mean, variance) that the
// constellation makes of it, and with share = variance * precision:
//
//     m = (mean - share x) / (1 - share),   v = variance / (1 - share).
#pragma once

#include "detection/demapper.h"

namespace hrisotfs
{

class SymbolPrior
{
public:
    /// `pilots` is Demapper::pilots, and must outlive this.
    SymbolPrior(const Waveform& waveform, const Plane& pilots);

    /// Returns to knowing the pilots alone.
    void reset() { fresh_ = true; }

    /// m on the grid.
    const Plane& grid() const { return fresh_ ? pilots_ : grid_; }
    /// m in time, with v. Valid after update().
    const SoftSamples& samples() const { return samples_; }
    /// The variance for the equaliser to assume, with its halo. Valid after update().
    const RowValues& cautious_variance() const { return cautious_; }

    /// The mean of `share` over the data. `message` must have one precision for each row.
    float mean_share(const Evidence& message, const RowValues& variance) const;

    /// `mean` and `variance` are the posterior under `message`, as Demapper::denoise gives it.
    /// If `damped`, part of the old prior stays, except in the first update.
    void update(const Evidence& message, const Plane& mean, const RowValues& variance,
                float mean_share, bool damped);

private:
    Waveform waveform_;
    bool fresh_ = true;
    const Plane& pilots_;
    Plane grid_;
    SoftSamples samples_;
    RowValues cautious_;
    RowValues of_mean_; ///< the weights of the three terms of the next m
    RowValues of_message_;
    RowValues of_old_;
};

} // namespace hrisotfs
