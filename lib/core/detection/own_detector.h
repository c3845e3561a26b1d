// Runs a user's detector on the channel that ours has found, and demaps what it gives.
#pragma once

#include "detection/demapper.h"

#include <hrisotfs/modem.h>
#include <hrisotfs/receiver.h>

namespace hrisotfs
{

class OwnDetector
{
public:
    OwnDetector(const Waveform& waveform, DetectorFunction function);

    /// Replaces the bits, LLRs, symbols and `ok` of each block whose report has a path.
    void detect(const FrameBuffers& frame);

private:
    DetectorFunction function_;
    Modem modem_;
    Demapper demapper_;
    std::vector<Sample> grid_;
    std::vector<Sample> estimate_;
    std::vector<float> variance_;
    Plane weighted_;
    Plane precision_;
};

} // namespace hrisotfs
