// The order in which a frame's blocks are decoded, and what each learns from the others.
//
//  1. The first two blocks start cold, from their pilots. If both are doubtful, they try other
//     starts.
//  2. The rest start from the delays and Dopplers of the better of those.
//  3. A block with no lock, or with much more residual than the best block, is tried again: from
//     the best block's paths, then cold.
//
// With a decoder in the loop, a block is doubtful until it has passed, and is tried again from the
// paths that all blocks show together (path_pool.h).
//
// Within a round no block depends on another, so threads cannot change the result.
#pragma once

#include "detection/block_io.h"
#include "estimation/path_pool.h"
#include "support/worker_pool.h"

namespace hrisotfs
{

/// Throws std::invalid_argument for settings that are out of range.
DetectorSettings checked_settings(const Waveform& waveform, const ReceiverSettings& settings);

class FrameSchedule
{
public:
    FrameSchedule(const Waveform& waveform, int threads,
                  const std::function<std::unique_ptr<Detector>()>& make_detector);

    /// Once a block has passed, fitting the channel to all of it takes a third of the time, and
    /// only serves the report. So only one block in `fitted_every` must be, beside the cold ones.
    /// The others are decoded in haste.
    void detect(const FrameBuffers& frame, int fitted_every = 1);
    void detect_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels);

    /// Assists `count` blocks of the last frame, from number `first` on. `llr` has a row for each.
    void assist(int first, int count, const float* llr, bool certain);

    WorkerPool& workers() { return pool_; }

private:
    void open(const FrameBuffers& frame, bool known_channel);
    void check(const KnownChannel& known) const;
    void choose_hint(int blocks);
    void pool_hint();
    bool doubtful(const Estimate& estimate) const;
    bool lags(const Estimate& estimate) const;
    void begin(int worker, int block, bool hasty);
    void restart(int worker, int block, int first_rank);
    void retry(int worker, int block);

    Waveform waveform_;
    std::vector<BlockIo> decoders_;
    WorkerPool pool_;
    FrameBuffers frame_;
    bool known_channel_ = false;
    std::vector<Estimate> estimates_;
    Estimate hint_;
    PathPool paths_;
    float doubt_;
};

} // namespace hrisotfs
