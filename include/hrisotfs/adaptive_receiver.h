// The receiver for a stream of blocks that describe themselves. It reads each block's header, and
// so follows a transmitter that changes its modulation, its rate or its interleaving.
#pragma once

#include <hrisotfs/receiver.h>

#include <functional>

namespace hrisotfs
{

class AdaptiveReceiver
{
public:
    /// Takes a block's number and its report, whose `code` holds the information.
    using Take = std::function<void(std::uint64_t sequence, const BlockReport& report)>;

    /// A block with no header is reported as a failed one of the `usual` code. The detector is ep,
    /// with feedback.
    explicit AdaptiveReceiver(const Ldpc& usual, const ReceiverSettings& settings = {});
    ~AdaptiveReceiver();

    /// Decodes consecutive blocks, of which the first has the number `sequence`. It writes only the
    /// frame's `symbols`. Without those, most blocks that pass at once report the paths of their
    /// pilots and the noise of another block. Interleaved blocks are kept until their group ends or
    /// another begins. Each block of the group is then reported, also one that did not come.
    void decode(const FrameBuffers& frame, std::uint64_t sequence, const Take& take);

    /// Reports a group that still waits for its end.
    void finish(const Take& take);

    /// Forgets the stream.
    void reset();

    /// For the channel of the last 250 blocks or so, if one was found.
    std::optional<CodeChoice> advice() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace hrisotfs
