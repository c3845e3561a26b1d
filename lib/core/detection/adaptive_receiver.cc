#include <hrisotfs/adaptive_receiver.h>

#include "detection/frame_schedule.h"
#include "detection/group_gatherer.h"

#include <deque>
#include <utility>

namespace hrisotfs
{
namespace
{

// One block in so many has its channel fitted to its data, and its capacity measured.
constexpr int kMeasuredEvery = 8;
// The advice rests on so many of the last capacities.
constexpr std::size_t kMostMeasured = 32;

} // namespace

class AdaptiveReceiver::State
{
public:
    State(const Ldpc& usual, const ReceiverSettings& settings)
        : waveform_(usual.waveform()), settings_(settings),
          schedule_(waveform_, settings, &usual, true), group_(waveform_.block_length())
    {
        schedule_.detect({}); // refuses a waveform with no pilots
    }

    void decode(const FrameBuffers& frame, std::uint64_t sequence, const Take& take)
    {
        reports_.resize(std::max<std::size_t>(reports_.size(), frame.blocks));
        schedule_.detect({frame.blocks, frame.samples, frame.stride, nullptr, nullptr,
                          reports_.data(), frame.symbols},
                         frame.symbols != nullptr ? 1 : kMeasuredEvery);
        bool after_break = true;
        for (int block = 0; block < frame.blocks; ++block) {
            const BlockReport& report = reports_[block];
            if (report.code.group) {
                if (!group_.continues(report.code)) {
                    finish(take);
                }
                group_.keep(report.code, frame.samples + block * frame.stride, sequence + block,
                            std::exchange(after_break, false));
            } else if (!group_.kept().empty() && !report.ok) {
                group_.skip();
            } else {
                finish(take);
                if (block % kMeasuredEvery == 0 && !report.paths.empty()) {
                    measure(&report, 1);
                }
                take(sequence + block, report);
            }
            if (group_.ended()) {
                finish(take);
            }
        }
    }

    void finish(const Take& take)
    {
        const auto& kept = group_.kept();
        if (!kept.empty() && (decode_group(0, kept.size(), whole_) > 0 || !finish_as_two(take))) {
            pass_on(kept.front().beginning(), whole_, take);
        }
        group_.close();
    }

    void reset()
    {
        group_.close();
        capacities_.clear();
        advice_.reset();
    }

    std::optional<CodeChoice> advice() const { return advice_; }

private:
    /// Decodes the group from its kept blocks `first` to before `last`. Returns how many pass.
    int decode_group(std::size_t first, std::size_t last, std::vector<BlockReport>& reports)
    {
        if (!receiver_ || !(choice_ == group_.choice())) {
            choice_ = group_.choice();
            const Waveform waveform = waveform_.with_modulation(choice_.modulation);
            receiver_.emplace(Ldpc(waveform, {choice_.rate, true, true}), settings_);
        }
        reports.resize(group_.blocks());
        receiver_->decode({group_.blocks(), group_.place(first, last),
                           static_cast<std::size_t>(waveform_.block_length()), nullptr, nullptr,
                           reports.data()});
        return static_cast<int>(std::count_if(reports.begin(), reports.end(),
                                              [](const BlockReport& report) { return report.ok; }));
    }

    /// A gap of about whole frames joins the start of one group to the end of another. So a group
    /// that fails is cut at its last few breaks in turn. Returns whether a part has passed.
    bool finish_as_two(const Take& take)
    {
        constexpr int kMostCuts = 3;
        const auto& kept = group_.kept();
        int cuts = 0;
        for (std::size_t cut = kept.size() - 1; cut > 0 && cuts < kMostCuts; --cut) {
            if (!kept[cut].after_break) {
                continue;
            }
            ++cuts;
            std::vector<BlockReport> head;
            std::vector<BlockReport> tail;
            if (decode_group(0, cut, head) + decode_group(cut, kept.size(), tail) > 0) {
                pass_on(kept.front().beginning(), head, take);
                pass_on(kept[cut].beginning(), tail, take);
                return true;
            }
        }
        return false;
    }

    void pass_on(std::uint64_t sequence, const std::vector<BlockReport>& reports, const Take& take)
    {
        measure(reports.data(), static_cast<int>(reports.size()));
        for (const BlockReport& report : reports) {
            take(sequence++, report);
        }
    }

    double capacity_of(const BlockReport& report) const
    {
        return channel_capacity(report.paths, report.noise_var, waveform_.sample_rate(),
                                waveform_.block_length());
    }

    /// Renews the advice. The blocks of an interleaved group count with their mean capacity.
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
        // The lowest sixteenth of the capacities is passed over, lest one spike set the advice.
        std::vector<double> sorted(capacities_.begin(), capacities_.end());
        std::sort(sorted.begin(), sorted.end());
        advice_ = fastest_choice(sorted[sorted.size() / 16]);
    }

    Waveform waveform_;
    ReceiverSettings settings_;
    FrameSchedule schedule_;
    std::vector<BlockReport> reports_; ///< of the frame
    GroupGatherer group_;
    std::optional<Receiver> receiver_; ///< for interleaved groups of choice_
    CodeChoice choice_;
    std::vector<BlockReport> whole_; ///< the reports of a group that is decoded in one piece
    std::deque<double> capacities_;
    std::optional<CodeChoice> advice_;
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
