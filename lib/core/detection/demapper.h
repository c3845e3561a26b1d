// From Gaussian messages on the grid to beliefs about the symbols, and to bits.
#pragma once

#include "estimation/block_channel.h"

namespace hrisotfs
{

/// A decoder's LLRs of the bits as they are sent: a plane for each bit of an axis, with I in its
/// real parts and Q in its imaginary parts.
using BitPriors = std::vector<Plane>;

/// A Gaussian message for every cell, in natural form: precision, and precision times mean.
/// Cell precisions are the real parts of `cell_precision` if that is given, else `row_precision`.
struct Evidence {
    const Plane* weighted_mean;
    const RowValues* row_precision;
    const Plane* cell_precision;
    const BitPriors* priors = nullptr;
};

struct Demapper {
    explicit Demapper(const Waveform& waveform);

    /// The posterior mean of each cell, and the mean posterior variance of each row. Pilots and
    /// empty cells come out as what they are. Returns the mean variance of the data.
    float denoise(const Evidence& evidence, Plane& mean, RowValues& variance) const;

    /// bits_per_block() LLRs, each without its own prior; and their signs, if `bits` is given.
    void decide(const Evidence& evidence, float* llr, std::uint8_t* bits) const;

    /// The way back: from bits_per_block() LLRs to the first planes of `priors`.
    void place(const float* llr, BitPriors& priors) const;

    /// The mean of the message to each data cell, in the order of the bits.
    void means(const Evidence& evidence, Sample* out) const;

    Waveform waveform;
    Plane pilots;  ///< the grid with its pilots, and zero elsewhere
    Plane is_data; ///< 1 or 0, in the real parts
    Rows all_data = {};
};

} // namespace hrisotfs
