// The clock offset, and the instant at which to sample, from the fields of a run of blocks.
//
// Echoes fade, so no single echo is followed. The clock offset is the offset under which the
// fields' delay profiles add up to the sharpest. The sampling phase is the phase at which that sum
// has most power, and the delay window goes where it holds most of it.
#pragma once

#include "sync/sync_field.h"

namespace hrisotfs
{

/// A field, and the number of its block within the run.
struct Mark {
    int block;
    Field field;
};

class FrameTiming
{
public:
    /// A run has at most so many blocks.
    static constexpr int kMostBlocks = 32;
    static constexpr double kLargestClock = 120e-6;

    struct Result {
        double clock;    ///< a symbol lasts 2 (1 + clock) samples
        double position; ///< the sample at which block 0's field begins, for an echo on tap 0
    };

    explicit FrameTiming(const Waveform& waveform);

    /// Earlier runs count towards the clock offset too, each less than the next.
    Result operator()(const std::vector<Mark>& marks);

    /// After a gap the transmitter may be another: the past then only serves a run of one block.
    void forget();

private:
    void transform(const std::vector<Mark>& marks);
    void add_aligned(const std::vector<Mark>& marks, double clock);
    double clock_of(double index) const;

    int period_;
    int block_period_;
    int taps_;
    std::vector<Sample> roots_;                ///< the DFT from a profile to a spectrum, row by row
    std::vector<std::vector<Sample>> spectra_; ///< of each mark's profile
    std::vector<Sample> sum_;
    std::vector<double> sharpness_; ///< for a row of clock offsets
};

} // namespace hrisotfs
