// Measures a receiver's IQ imbalance, x = y + e conj(y), on the blocks that it has found.
//
// OTFS data is circular, so any mean of x^2 is the mixer's: E[x^2] / (2 E|x|^2) = e / (1 + |e|^2).
// Over n symbols the error in e has a variance of 1 / (2 n). The field and the pilots are not
// circular, and so are left out. Where the signal is off centre, one factor is the copy of x that
// is tuned to the signal, and the other the copy that is tuned to its image.
#pragma once

#include "sync/matched_filter.h"

#include <hrisotfs/waveform.h>

#include <deque>

namespace hrisotfs
{

class ImageMeter
{
public:
    explicit ImageMeter(const Waveform& waveform);

    /// Whether it has heard so much that a block now and then keeps it up to date.
    bool settled() const { return pieces_.size() == kMostPieces; }

    /// Takes the block that `block` would filter.
    void add(const SampleStore& signal, const SampleStore& image,
             const MatchedFilter::Request& block);

    /// e, or zero if that is lost in its error or too small to matter.
    Sample imbalance() const;

private:
    static constexpr std::size_t kMostPieces = 64;

    int rows_;
    int slots_;
    int first_row_; ///< after the pilots, the headers and their echoes
    int per_slot_;  ///< samples
    int slots_in_piece_;
    std::deque<Sample> pieces_;
};

} // namespace hrisotfs
