// The decoder outside the detector: after it, or in a loop over a group of interleaved blocks.
#pragma once

#include "detection/frame_schedule.h"

#include <deque>

namespace hrisotfs
{

class GroupDecoder
{
public:
    /// With `feedback`, the FrameSchedule's detectors must know the code.
    GroupDecoder(const Ldpc& code, int threads, bool feedback);

    /// After `detector` has written the frame's LLRs. Fills in the reports' `ok` and `code`.
    void decode(FrameSchedule& detector, const FrameBuffers& frame);

private:
    void decode_group(FrameSchedule& detector, const FrameBuffers& frame, int first, int count);
    bool decode_words(WorkerPool& workers, const float* llr, BlockReport* reports, int count);

    Ldpc code_;
    bool feedback_;
    std::deque<LdpcDecoder> decoders_; ///< one for each worker
    std::vector<std::uint8_t> passed_; ///< this and the next are in the order of the codewords
    std::vector<float> extrinsic_;
    std::vector<float> shuffled_;
};

} // namespace hrisotfs
