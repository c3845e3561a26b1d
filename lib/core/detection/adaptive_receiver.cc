#include <hrisotfs/adaptive_receiver.h>

#include "detection/frame_decoder.h"

#include <deque>
#include <utility>

namespace hrisotfs
{
namespace
{

// The channel of one block in so many is fitted to its data, and so many of their capacities are
// kept.
constexpr int kMeasuredEvery = 8;
constexpr std::size_t kMostMeasured = 32;

} // namespace

class AdaptiveReceiver::State
{
public:
    State(const Ldpc& usual, const ReceiverSettings& settings)
        : waveform_(usual.waveform()), settings_(settings),
          frames_(waveform_, checked_threads(settings), [&] {
              return make_turbo_detector(usual, checked_settings(waveform_, settings), true);
          })
    {
        frames_.decode({}); // refuses a waveform with no pilots
    }

    void decode(const FrameBuffers& frame, std::uint64_t sequence, const Take& take)
    {
        reports_.resize(std::max<std::size_t>(reports_.size(), frame.blocks));
        frames_.decode({frame.blocks, frame.samples, frame.stride, nullptr, nullptr,
                        reports_.data(), frame.symbols},
                       frame.symbols != nullptr ? 1 : kMeasuredEvery);
        for (int block = 0; block < frame.blocks; ++block) {
            const BlockReport& report = reports_[block];
            if (report.code.group) {
                keep(report.code, frame.samples + block * frame.stride, sequence + block, take);
            } else if (group_ && !report.ok && group_->next < group_->blocks) {
                // Most likely one of the group, in a fade.
                advance(group_->next + 1, take);
            } else {
                finish(take);
                if (block % kMeasuredEvery == 0 && !report.paths.empty()) {
                    measure(&report, 1);
                }
                take(sequence + block, report);
            }
        }
    }

    void finish(const Take& take)
    {
        if (!group_) {
            return;
        }
        const Group group = *std::exchange(group_, std::nullopt);
        if (!grouped_ || !(grouped_choice_ == group.choice)) {
            grouped_choice_ = group.choice;
            grouped_.emplace(Ldpc(waveform_.with_modulation(group.choice.modulation),
                                  {group.choice.rate, true, true}),
                             settings_);
        }
        group_reports_.resize(group.blocks);
        grouped_->decode({group.blocks, samples_.data(),
                          static_cast<std::size_t>(waveform_.block_length()), nullptr, nullptr,
                          group_reports_.data()});
        measure(group_reports_.data(), group.blocks);
        for (int block = 0; block < group.blocks; ++block) {
            take(group.sequence + block, group_reports_[block]);
        }
    }

    void reset()
    {
        group_.reset();
        capacities_.clear();
    }

    std::optional<CodeChoice> advice() const
    {
        if (capacities_.empty()) {
            return std::nullopt;
        }
        // The lowest but for one in sixteen, so that one spike does not set it.
        std::vector<double> sorted(capacities_.begin(), capacities_.end());
        std::sort(sorted.begin(), sorted.end());
        return fastest_choice(sorted[sorted.size() / 16]);
    }

private:
    struct Group {
        CodeChoice choice;
        int blocks;
        std::uint64_t sequence; ///< of its first block
        int next = 0;           ///< the place that is due
    };

    int checked_threads(const ReceiverSettings& settings) const
    {
        checked_settings(waveform_, settings);
        return settings.threads;
    }

    void keep(const CodeReport& code, const Sample* samples, std::uint64_t sequence,
              const Take& take)
    {
        const auto [place, blocks] = *code.group;
        const CodeChoice choice{code.modulation, code.rate};
        if (group_ &&
            !(group_->choice == choice && group_->blocks == blocks && place > last_place_)) {
            finish(take);
        }
        const std::size_t length = waveform_.block_length();
        if (!group_) {
            group_ = {choice, blocks, sequence - std::min<std::uint64_t>(sequence, place)};
            samples_.assign(blocks * length, {});
        }
        std::copy_n(samples, length, samples_.data() + place * length);
        last_place_ = place;
        advance(place + 1, take);
    }

    void advance(int next, const Take& take)
    {
        group_->next = next;
        if (next == group_->blocks) {
            finish(take);
        }
    }

    double capacity_of(const BlockReport& report) const
    {
        return channel_capacity(report.paths, report.noise_var, waveform_.sample_rate(),
                                waveform_.block_length());
    }

    /// Interleaved blocks share their mean.
    void measure(const BlockReport* reports, int blocks)
    {
        double total = 0;
        int count = 0;
        for (int block = 0; block < blocks; block += 2, ++count) {
            total += reports[block].paths.empty() ? 0 : capacity_of(reports[block]);
        }
        capacities_.insert(capacities_.end(), 1 + (blocks - 1) / kMeasuredEvery, total / count);
        while (capacities_.size() > kMostMeasured) {
            capacities_.pop_front();
        }
    }

    Waveform waveform_;
    ReceiverSettings settings_;
    FrameDecoder frames_;
    std::vector<BlockReport> reports_;

    std::optional<Group> group_;
    int last_place_ = 0;          ///< that a header has told
    std::vector<Sample> samples_; ///< of the group; a block that has not come is silent
    std::optional<Receiver> grouped_;
    CodeChoice grouped_choice_;
    std::vector<BlockReport> group_reports_;

    std::deque<double> capacities_;
};

AdaptiveReceiver::AdaptiveReceiver(const Ldpc& usual, const ReceiverSettings& settings)
    : state_(std::make_unique<State>(usual, settings))
{
}

AdaptiveReceiver::~AdaptiveReceiver() = default;

void AdaptiveReceiver::decode(const FrameBuffers& frame, std::uint64_t sequence, const Take& take)
{
    state_->decode(frame, sequence, take);
}

void AdaptiveReceiver::finish(const Take& take) { state_->finish(take); }
void AdaptiveReceiver::reset() { state_->reset(); }
std::optional<CodeChoice> AdaptiveReceiver::advice() const { return state_->advice(); }

} // namespace hrisotfs
