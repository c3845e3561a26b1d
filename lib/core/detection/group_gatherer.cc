#include "detection/group_gatherer.h"

#include <algorithm>

namespace hrisotfs
{

bool GroupGatherer::continues(const CodeReport& code) const
{
    const auto [place, blocks] = code.group.value_or(std::array{0, 1});
    return !kept_.empty() && CodeChoice{code.modulation, code.rate} == choice_ &&
           blocks == blocks_ && place > kept_.back().place;
}

void GroupGatherer::keep(const CodeReport& code, const Sample* samples, std::uint64_t sequence,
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

const Sample* GroupGatherer::place(std::size_t first, std::size_t last)
{
    placed_.assign(blocks_ * length_, {});
    for (std::size_t i = first; i < last; ++i) {
        std::copy_n(&samples_[i * length_], length_, &placed_[kept_[i].place * length_]);
    }
    return placed_.data();
}

} // namespace hrisotfs
