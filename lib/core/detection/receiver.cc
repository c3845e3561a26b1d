// Runs a frame through its stages in turn: our detector, a user's detector, and the decoder.
#include <hrisotfs/receiver.h>

#include "detection/group_decoder.h"
#include "detection/own_detector.h"

namespace hrisotfs
{

class Receiver::State
{
public:
    State(const Waveform& waveform, const Ldpc* code, const ReceiverSettings& settings)
        : waveform_(waveform),
          schedule_(waveform, settings, settings.has_feedback() ? code : nullptr, false)
    {
        if (settings.own_detector) {
            own_.emplace(waveform, settings.own_detector);
        }
        const bool feedback = settings.has_feedback();
        if (code != nullptr && (!feedback || code->settings().interleave_blocks)) {
            groups_.emplace(*code, settings.threads, feedback);
        }
    }

    const Waveform& waveform() const { return waveform_; }

    void decode(FrameBuffers frame, bool perfect_csi, const KnownChannel* channels)
    {
        const std::lock_guard lock(mutex_);
        if ((groups_ || own_) && frame.llr == nullptr) {
            llr_.resize(std::size_t{1} * frame.blocks * waveform_.bits_per_block());
            bits_.resize(llr_.size());
            frame.llr = llr_.data();
            frame.bits = bits_.data();
        }
        if (perfect_csi) {
            schedule_.detect_perfect_csi(frame, channels);
        } else {
            schedule_.detect(frame);
        }
        if (own_) {
            own_->detect(frame);
        }
        if (groups_) {
            groups_->decode(schedule_, frame);
        }
    }

private:
    Waveform waveform_;
    std::mutex mutex_;
    FrameSchedule schedule_;
    std::optional<OwnDetector> own_;
    std::optional<GroupDecoder> groups_;
    std::vector<float> llr_; ///< this and the next serve a caller who gives no such buffers
    std::vector<std::uint8_t> bits_;
};

Receiver::Receiver(const Waveform& waveform, const ReceiverSettings& settings)
    : state_(std::make_unique<State>(waveform, nullptr, settings))
{
}

Receiver::Receiver(const Ldpc& code, const ReceiverSettings& settings)
    : state_(std::make_unique<State>(code.waveform(), &code, settings))
{
}

Receiver::~Receiver() = default;

const Waveform& Receiver::waveform() const { return state_->waveform(); }

void Receiver::decode(const FrameBuffers& frame) { state_->decode(frame, false, nullptr); }

void Receiver::decode_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels)
{
    state_->decode(frame, true, channels);
}

} // namespace hrisotfs
