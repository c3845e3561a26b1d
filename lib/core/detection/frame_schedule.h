// The order in which a frame's blocks are detected, and what each learns from the others.
//
//  1. The first two blocks start cold, from their pilots. If both are doubtful, they try other
//     starts.
//  2. The rest start from a hint: the delays and Dopplers of the better of the first two blocks.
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

class FrameSchedule
{
public:
    /// With a `code`, the detector is ep with feedback from that code's decoder, or, if it
    /// `follows` the headers, from the decoder of the code that each header names.
    /// Throws std::invalid_argument for settings that are out of range.
    FrameSchedule(const Waveform& waveform, const ReceiverSettings& settings, const Ldpc* code,
                  bool follows);

    /// Once a block has passed, fitting the channel to all its data takes a third of the time, and
    /// only serves the report. So only the cold blocks and one block in `fitted_every` get that
    /// fit. The others are detected in haste.
    void detect(const FrameBuffers& frame, int fitted_every = 1);
    /// If the settings have a user's detector, this only reports the channels.
    void detect_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels);

    /// Detector::assist on `count` blocks of the last frame, from number `first` on. `llr` has a
    /// row for each.
    void assist(int first, int count, const float* llr, bool certain);

    WorkerPool& workers() { return pool_; }

private:
    /// What one thread works with.
    struct Worker {
        BlockIo io;
        Estimate trial;
        Estimate brief = {}; ///< a hint without its faint paths, for haste
        std::unique_ptr<Detector> detector = {};
        std::unique_ptr<Detector> assisted = {}; ///< only for interleaved blocks
    };

    void open(const FrameBuffers& frame, bool known_channel);
    bool load(Worker& worker, int block);
    void check(const KnownChannel& known) const;
    void choose_hint(int blocks);
    void pool_hint();
    bool doubtful(const Estimate& estimate) const;
    bool lags(const Estimate& estimate) const;
    void attempt(Worker& worker, int block, const Estimate* hint, int rank, bool hasty = false);
    void begin(Worker& worker, int block, bool hasty);
    void restart(Worker& worker, int block, int first_rank);
    void retry(Worker& worker, int block);

    Waveform waveform_;
    DetectorSettings settings_;
    bool user_detects_;
    std::vector<Worker> workers_;
    WorkerPool pool_;
    FrameBuffers frame_;
    bool known_channel_ = false;
    std::vector<Estimate> estimates_;
    Estimate hint_;
    PathPool paths_;
    float doubt_;
};

} // namespace hrisotfs
