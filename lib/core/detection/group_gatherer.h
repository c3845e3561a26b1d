// Puts the interleaved blocks of a stream back into their group, from what their headers say.
#pragma once

#include <hrisotfs/receiver.h>

#include <algorithm>

namespace hrisotfs
{

class GroupGatherer
{
public:
    struct Kept {
        int place; ///< in the group
        std::uint64_t sequence;
        bool after_break; ///< blocks may be missing before it

        /// The number of its group's first block.
        std::uint64_t beginning() const
        {
            return sequence - std::min<std::uint64_t>(sequence, place);
        }
    };

    explicit GroupGatherer(std::size_t block_length) : length_(block_length) {}

    /// The blocks that have come, in their order. While there are any, a group is open.
    const std::vector<Kept>& kept() const { return kept_; }
    const CodeChoice& choice() const { return choice_; }
    int blocks() const { return blocks_; }
    /// Whether the group's last place has gone by.
    bool ended() const { return next_ == blocks_; }

    /// Whether a block with this header can be a later block of the open group.
    bool continues(const CodeReport& code) const
    {
        const auto [place, blocks] = code.group.value_or(std::array{0, 1});
        return !kept_.empty() && CodeChoice{code.modulation, code.rate} == choice_ &&
               blocks == blocks_ && place > kept_.back().place;
    }

    /// Takes a block that opens a group, or continues the open group.
    void keep(const CodeReport& code, const Sample* samples, std::uint64_t sequence,
              bool after_break)
    {
        const auto [place, blocks] = code.group.value_or(std::array{0, 1});
        const bool after_gap = !kept_.empty() && place > kept_.back().place + 1;
        choice_ = {code.modulation, code.rate};
        blocks_ = blocks;
        next_ = place + 1;
        samples_.resize(kept_.size() * length_);
        samples_.insert(samples_.end(), samples, samples + length_);
        kept_.push_back({place, sequence, after_break || after_gap});
    }

    /// Passes over a block with no header, which most likely is the group's next, in a fade.
    void skip() { ++next_; }
    void close() { kept_.clear(); }

    /// The samples of the whole group: kept()[first] to before kept()[last] in their places, and
    /// silence in all other places.
    const Sample* place(std::size_t first, std::size_t last)
    {
        placed_.assign(blocks_ * length_, {});
        for (std::size_t i = first; i < last; ++i) {
            std::copy_n(&samples_[i * length_], length_, &placed_[kept_[i].place * length_]);
        }
        return placed_.data();
    }

private:
    std::size_t length_;
    CodeChoice choice_;
    int blocks_ = 0;
    int next_ = 0; ///< the place that is due
    std::vector<Kept> kept_;
    std::vector<Sample> samples_; ///< of the kept blocks, in their order
    std::vector<Sample> placed_;
};

} // namespace hrisotfs
