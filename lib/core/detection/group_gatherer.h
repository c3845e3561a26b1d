// Puts interleaved blocks back into their groups, from what their headers say, and decodes those.
#pragma once

#include <hrisotfs/receiver.h>

#include <functional>

namespace hrisotfs
{

class GroupGatherer
{
public:
    /// Takes the number of a group's first block, and a report for each of its blocks.
    using Take = std::function<void(std::uint64_t sequence, const std::vector<BlockReport>&)>;

    GroupGatherer(Waveform waveform, ReceiverSettings settings);

    /// Whether a group waits for more blocks.
    bool open() const { return !kept_.empty(); }

    /// A block whose header names a `group`. Blocks may be missing before it if `after_break`.
    void keep(const CodeReport& code, const Sample* samples, std::uint64_t sequence,
              bool after_break, const Take& take);
    /// A block with no header, which most likely is the open group's next, in a fade.
    void skip(const Take& take);
    /// Decodes the open group as it is.
    void finish(const Take& take);
    void reset() { kept_.clear(); }

private:
    struct Kept {
        int place;
        std::uint64_t sequence;
        bool after_break;
    };

    int decode(std::size_t first, std::size_t last, std::vector<BlockReport>& reports);
    bool finish_as_two(const Take& take);
    std::uint64_t beginning(std::size_t index) const;

    Waveform waveform_;
    ReceiverSettings settings_;
    CodeChoice choice_;
    int blocks_ = 0;
    int next_ = 0; ///< the place that is due
    std::vector<Kept> kept_;
    std::vector<Sample> samples_; ///< of those, in their order
    std::vector<Sample> placed_;
    std::optional<Receiver> receiver_; ///< for choice_
    std::vector<BlockReport> reports_;
};

} // namespace hrisotfs
