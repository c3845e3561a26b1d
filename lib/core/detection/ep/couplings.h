// How strongly two cells of the grid are tied by the channel: the Gram matrix G = H^H H.
//
// Between the cell (m, k) and the cell (m + offset, k + d), with k + d taken modulo N,
//
//     G = sum_s sum_l g_l(n) conj(g_{l - offset}(n)) exp(-j 2 pi d s / N) / N,   n = s M + m + l.
//
// That changes slowly with m, so one value serves a zone of rows. A zone is worked out when it is
// first asked for. Ties round the block's end are left out.
#pragma once

#include "estimation/block_channel.h"
#include "modem/doppler_transform.h"

namespace hrisotfs
{

class Couplings
{
public:
    /// `max_doppler` is in bins.
    Couplings(const Waveform& waveform, float max_doppler);

    /// Gives G times `scale` from now on. `channel` needs a path and its halo after the block, and
    /// must stay as it is.
    void set(const BlockChannel& channel, float scale);

    /// The offsets at which G is not negligible, the strong offsets first.
    const std::vector<int>& offsets() const { return offsets_; }
    /// How many of them are strong enough to matter within a burst.
    std::size_t strong() const { return strong_; }
    /// G from the cell (row, lane) to all lanes of the rows at those offsets: for each offset the
    /// real parts and then the imaginary parts, all apart() floats from one another.
    const float* from(int row, int lane);
    std::ptrdiff_t apart() const { return lanes_ + padded(lanes_); }

private:
    void fill(int zone, float* out);

    int rows_;
    int lanes_;
    std::vector<char> filled_; ///< for each zone
    DopplerTransform to_grid_;
    const BlockChannel* channel_ = nullptr;
    float scale_ = 1;
    std::vector<int> offsets_;
    std::size_t strong_ = 0;
    Plane products_; ///< a row for each offset
    Plane spectra_;
    Floats table_; ///< each row of spectra_ twice in a row, so that a cyclic shift is one load
};

} // namespace hrisotfs
