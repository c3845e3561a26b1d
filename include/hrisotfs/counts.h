// What is counted on a link. The link meter and Python's Link both count with this.
#pragma once

#include <hrisotfs/emulator.h>

namespace hrisotfs
{

/// Sums over blocks.
struct Counts {
    std::uint64_t blocks = 0;
    std::uint64_t blocks_failed = 0;
    std::uint64_t blocks_lost = 0; ///< gaps in the sequence numbers
    std::uint64_t blocks_with_truth = 0;
    std::uint64_t bit_errors = 0;
    std::uint64_t iterations = 0;
    double snr = 0; ///< as a power ratio, like gain_nmse and beam_gain
    double gain_nmse = 0;
    double beam_gain = 0;
    double beam_loss_db = 0;
    std::uint64_t block_errors = 0; ///< blocks with a wrong bit
    double path_gain = 0;           ///< the true channel's power
    double link_snr = 0;            ///< that power over the true noise

    /// A block with so many wrong bits, and what the receiver reported of it.
    void add_block(std::uint64_t errors, bool ok, int its_iterations, double snr_db);
    /// The paths that the receiver found in a block, beside that block's truth.
    void add_truth(const Waveform& waveform, const std::vector<Path>& found,
                   const BlockTruth& truth);
};

} // namespace hrisotfs
