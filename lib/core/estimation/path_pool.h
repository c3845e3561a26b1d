// The paths that the blocks of a frame show together.
//
// A frame's blocks share their paths' delays and Dopplers, and roughly their sizes. At a low SNR, a
// faint path stands out of the noise in some blocks only, and each block has its Doppler a little
// wrong. The pool has every such path, with its mean power and its mean Doppler.
#pragma once

#include "estimation/block_channel.h"

namespace hrisotfs
{

class PathPool
{
public:
    /// One block's paths.
    void add(const Taps& taps);

    /// Each gain is the root of the path's mean power. Empties the pool.
    void take(Taps& taps);

private:
    struct Sums {
        int delay;
        float power;
        float doppler; ///< times the power
    };

    std::vector<Sums> paths_;
    float blocks_ = 0;
};

} // namespace hrisotfs
