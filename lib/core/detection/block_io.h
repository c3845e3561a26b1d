// Between the caller's buffers and a Detector, which works on one block at the power at which it
// was sent: loads and scales the samples, and writes the bits and the report on the caller's scale.
#pragma once

#include "detection/detector.h"

namespace hrisotfs
{

class BlockIo
{
public:
    explicit BlockIo(const Waveform& waveform);

    /// Loads and scales a block. Returns false if it is all zero or not finite.
    bool open(const FrameBuffers& frame, int block);

    const Plane& y() const { return y_; }
    double scale() const { return scale_; } ///< from y() to the caller's samples

    /// Brings the open block's true channel to the scale of y().
    void convert(const KnownChannel& known, Channel& channel) const;

    /// Writes the open block's report; and its bits and symbols, from the `detector` that has just
    /// made the estimate, if any has. A block with no lock gets zeros.
    void write(const Estimate& estimate, const Detector* detector);

private:
    Waveform waveform_;
    double sent_power_;
    Plane y_;
    double scale_ = 1;
    float* llr_ = nullptr;
    std::uint8_t* bits_ = nullptr;
    Sample* symbols_ = nullptr;
    BlockReport* report_ = nullptr;
};

} // namespace hrisotfs
