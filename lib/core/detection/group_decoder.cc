#include "detection/group_decoder.h"

#include "coding/layout.h"

namespace hrisotfs
{
namespace
{

// Each round decodes afresh, since the messages of a whole group would take too much memory.
constexpr int kIterations = 30;
constexpr int kMostRounds = 10;
// A round makes progress if it takes the doubt under this share of the last round's doubt.
constexpr double kProgress = 0.99;

/// The doubt in the decoder's LLRs: 1 if it knows nothing, and 0 if it is sure of every bit.
double doubt_in(const std::vector<float>& llr)
{
    double total = 0;
    for (const float x : llr) {
        total += 1 / (1 + x * x / 4);
    }
    return total / static_cast<double>(llr.size());
}

} // namespace

GroupDecoder::GroupDecoder(const Ldpc& code, int threads, bool feedback)
    : code_(code), feedback_(feedback)
{
    for (int worker = 0; worker < threads; ++worker) {
        decoders_.emplace_back(code);
    }
}

void GroupDecoder::decode(FrameSchedule& schedule, const FrameBuffers& frame)
{
    const bool interleaved = code_.settings().interleave_blocks;
    for (int first = 0, count = 0; first < frame.blocks; first += count) {
        count = interleaved ? code_.group_at(first, frame.blocks) : frame.blocks;
        decode_group(schedule, frame, first, count);
    }
}

void GroupDecoder::decode_group(FrameSchedule& schedule, const FrameBuffers& frame, int first,
                                int count)
{
    const std::size_t width = code_.waveform().bits_per_block();
    const float* llr = frame.llr + first * width;
    BlockReport* reports = frame.reports + first;
    const bool interleaved = code_.settings().interleave_blocks;
    passed_.assign(count, 0);
    extrinsic_.assign(feedback_ ? count * width : 0, 0);
    shuffled_.resize(interleaved ? count * width : 0);
    for (int block = 0; block < count; ++block) {
        reports[block].code.iterations = 0;
    }
    double last_doubt = 2;
    bool all = false;
    for (int round = 1; !all; ++round) {
        if (interleaved) {
            interleave_blocks(code_.layout(), count, true, llr, shuffled_.data());
        }
        all =
            decode_words(schedule.workers(), interleaved ? shuffled_.data() : llr, reports, count);
        const double doubt = all || !feedback_ ? 0 : doubt_in(extrinsic_);
        if (!feedback_ || round == kMostRounds || doubt > kProgress * last_doubt) {
            break;
        }
        last_doubt = doubt;
        interleave_blocks(code_.layout(), count, false, extrinsic_.data(), shuffled_.data());
        schedule.assist(first, count, shuffled_.data(), all);
    }
    for (int block = 0; block < count; ++block) {
        reports[block].ok = passed_[block] != 0;
    }
}

/// Returns whether all `count` blocks have passed.
bool GroupDecoder::decode_words(WorkerPool& workers, const float* llr, BlockReport* reports,
                                int count)
{
    const std::size_t width = code_.waveform().bits_per_block();
    workers.run(0, count, [&](int worker, int block) {
        if (passed_[block] != 0) {
            return;
        }
        LdpcDecoder& decoder = decoders_[worker];
        decoder.reset();
        passed_[block] = decoder.decode(llr + block * width, kIterations) ? 1 : 0;
        if (feedback_) {
            decoder.extrinsic(extrinsic_.data() + block * width);
        }
        const int before = reports[block].code.iterations;
        describe(code_, &decoder, reports[block].code);
        reports[block].code.iterations += before;
    });
    return std::count(passed_.begin(), passed_.end(), 0) == 0;
}

} // namespace hrisotfs
