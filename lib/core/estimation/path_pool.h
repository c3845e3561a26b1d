// The paths that the blocks of a frame show together.
//
// A frame's blocks share their paths' delays and Dopplers, and roughly their sizes. At a low SNR, a
// faint path stands out of the noise in some blocks only, and each block has its Doppler a little
// wrong. The pool has every such path, with its mean power and its mean Doppler.
#pragma once

#include "estimation/block_channel.h"

#include <cmath>

namespace hrisotfs
{

class PathPool
{
public:
    /// One block's paths.
    void add(const Taps& taps)
    {
        ++blocks_;
        for (int delay = 0; delay < static_cast<int>(taps.size()); ++delay) {
            for (const Component& path : taps[delay]) {
                // Two close paths can have large gains that cancel.
                const float power = std::min(std::norm(path.gain), tap_power(taps[delay])) + 1e-12F;
                auto same = std::find_if(paths_.begin(), paths_.end(), [&](const Sums& sums) {
                    return sums.delay == delay &&
                           std::abs(sums.doppler / sums.power - path.doppler) < kSameDoppler;
                });
                same = same != paths_.end() ? same : paths_.insert(same, {delay, 0, 0});
                same->power += power;
                same->doppler += power * path.doppler;
            }
        }
    }

    /// Each gain is the root of the path's mean power. Empties the pool.
    void take(Taps& taps)
    {
        std::stable_sort(paths_.begin(), paths_.end(),
                         [](const Sums& a, const Sums& b) { return a.power > b.power; });
        clear(taps);
        for (const auto [delay, power, doppler] : paths_) {
            if (taps[delay].size() < kMaxComponents / 2) {
                taps[delay].push_back({std::sqrt(power / blocks_), doppler / power});
            }
        }
        paths_.clear();
        blocks_ = 0;
    }

private:
    // Bins. Within a block, paths that are closer than this cannot be told apart.
    static constexpr float kSameDoppler = 0.5F;

    struct Sums {
        int delay;
        float power;
        float doppler; ///< times the power
    };

    std::vector<Sums> paths_;
    float blocks_ = 0;
};

} // namespace hrisotfs
