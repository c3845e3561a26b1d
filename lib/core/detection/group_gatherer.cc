#include "detection/group_gatherer.h"

#include <algorithm>

namespace hrisotfs
{

GroupGatherer::GroupGatherer(Waveform waveform, ReceiverSettings settings)
    : waveform_(std::move(waveform)), settings_(std::move(settings))
{
}

void GroupGatherer::keep(const CodeReport& code, const Sample* samples, std::uint64_t sequence,
                         bool after_break, const Take& take)
{
    const auto [place, blocks] = code.group.value_or(std::array{0, 1});
    const CodeChoice choice{code.modulation, code.rate};
    if (open() && !(choice == choice_ && blocks == blocks_ && place > kept_.back().place)) {
        finish(take);
    }
    if (!(choice == choice_)) {
        receiver_.reset();
    }
    choice_ = choice;
    blocks_ = blocks;
    samples_.resize(kept_.size() * waveform_.block_length());
    samples_.insert(samples_.end(), samples, samples + waveform_.block_length());
    kept_.push_back({place, sequence, after_break || (open() && place > kept_.back().place + 1)});
    next_ = place;
    skip(take);
}

void GroupGatherer::skip(const Take& take)
{
    if (++next_ == blocks_) {
        finish(take);
    }
}

void GroupGatherer::finish(const Take& take)
{
    if (open() && (decode(0, kept_.size(), reports_) > 0 || !finish_as_two(take))) {
        take(beginning(0), reports_);
    }
    kept_.clear();
}

/// A gap of about whole frames joins the start of one group to the end of another. So a group that
/// fails is cut at its last few breaks in turn. Returns whether a part has passed.
bool GroupGatherer::finish_as_two(const Take& take)
{
    constexpr int kMostCuts = 3;
    int cuts = 0;
    for (std::size_t cut = kept_.size() - 1; cut > 0 && cuts < kMostCuts; --cut) {
        if (!kept_[cut].after_break) {
            continue;
        }
        ++cuts;
        std::vector<BlockReport> head;
        std::vector<BlockReport> tail;
        if (decode(0, cut, head) + decode(cut, kept_.size(), tail) > 0) {
            take(beginning(0), head);
            take(beginning(cut), tail);
            return true;
        }
    }
    return false;
}

std::uint64_t GroupGatherer::beginning(std::size_t index) const
{
    const Kept& block = kept_[index];
    return block.sequence - std::min<std::uint64_t>(block.sequence, block.place);
}

/// From kept_[first] to before kept_[last], with silence for all others. Returns how many pass.
int GroupGatherer::decode(std::size_t first, std::size_t last, std::vector<BlockReport>& reports)
{
    if (!receiver_) {
        receiver_.emplace(
            Ldpc(waveform_.with_modulation(choice_.modulation), {choice_.rate, true, true}),
            settings_);
    }
    const std::size_t length = waveform_.block_length();
    placed_.assign(blocks_ * length, {});
    for (std::size_t i = first; i < last; ++i) {
        std::copy_n(&samples_[i * length], length, &placed_[kept_[i].place * length]);
    }
    reports.resize(blocks_);
    receiver_->decode({blocks_, placed_.data(), length, nullptr, nullptr, reports.data()});
    return static_cast<int>(std::count_if(reports.begin(), reports.end(),
                                          [](const BlockReport& report) { return report.ok; }));
}

} // namespace hrisotfs
