// Takes one block from the caller's samples to the caller's bits and report, around a Detector.
#pragma once

#include "detection/detector.h"

#include <hrisotfs/receiver.h>

namespace hrisotfs
{

class BlockIo
{
public:
    BlockIo(const Waveform& waveform, std::unique_ptr<Detector> detector);

    /// Loads a block and scales it to the power at which it was sent. If it is all zero or not
    /// finite, returns false, and the block's output says that it failed.
    bool open(const FrameBuffers& frame, int block);

    /// Decodes the open block from one start. If the result beats `best`, it becomes `best` and
    /// the block's output. If `hasty`, it may borrow from the `hint`: see Haste.
    void attempt(const Estimate* hint, int rank, Estimate& best, bool hasty = false);

    void detect(const KnownChannel& known, Estimate& estimate);

    /// Detector::assist on the open block.
    void assist(const Assistance& given, Estimate& estimate);

private:
    const Estimate* hasten(const Estimate& hint);
    void write(const Estimate& estimate);

    Waveform waveform_;
    std::unique_ptr<Detector> detector_;
    double sent_power_ = 0;
    Plane y_;
    double scale_ = 1; ///< from y_ to the input
    Estimate trial_;
    Estimate brief_; ///< a hint for haste
    float* llr_ = nullptr;
    std::uint8_t* bits_ = nullptr;
    Sample* symbols_ = nullptr;
    BlockReport* report_ = nullptr;
};

/// Whether `a` is the likelier of two results for one block, or the better hint of two blocks.
bool better(const Estimate& a, const Estimate& b);

} // namespace hrisotfs
