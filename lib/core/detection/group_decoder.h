// Runs the code's decoder where the detector does not: once after the detector, or in turns with
// the detector over a group of interleaved blocks.
#pragma once

#include "detection/frame_schedule.h"

#include <deque>

namespace hrisotfs
{

class GroupDecoder
{
public:
    /// With `feedback`, the FrameSchedule must have been given the code.
    GroupDecoder(const Ldpc& code, int threads, bool feedback);

    /// After `schedule` has written the frame's LLRs. Fills in the reports' `ok` and `code`.
    void decode(FrameSchedule& schedule, const FrameBuffers& frame);

private:
    void decode_group(FrameSchedule& schedule, const FrameBuffers& frame, int first, int count);
    bool decode_words(WorkerPool& workers, const float* llr, BlockReport* reports, int count);

    Ldpc code_;
    bool feedback_;
    std::deque<LdpcDecoder> decoders_; ///< a decoder for each worker
    std::vector<std::uint8_t> passed_; ///< this and the next are in the order of the codewords
    std::vector<float> extrinsic_;
    std::vector<float> shuffled_;
};

} // namespace hrisotfs
