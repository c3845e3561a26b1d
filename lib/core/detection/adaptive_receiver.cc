#include <hrisotfs/adaptive_receiver.h>

#include "detection/frame_schedule.h"
#include "detection/group_gatherer.h"

#include <deque>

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
    State(const Ldpc& usual, const ReceiverSettings& settings, const DetectorSettings& detector)
        : waveform_(usual.waveform()),
          frames_(waveform_, settings.threads,
                  [&] { return make_turbo_detector(usual, detector, true); }),
          groups_(waveform_, settings)
    {
        frames_.detect({}); // refuses a waveform with no pilots
    }

    void decode(const FrameBuffers& frame, std::uint64_t sequence, const Take& take)
    {
        reports_.resize(std::max<std::size_t>(reports_.size(), frame.blocks));
        frames_.detect({frame.blocks, frame.samples, frame.stride, nullptr, nullptr,
                        reports_.data(), frame.symbols},
                       frame.symbols != nullptr ? 1 : kMeasuredEvery);
        const GroupGatherer::Take group = by_block(take);
        bool after_break = true;
        for (int block = 0; block < frame.blocks; ++block) {
            const BlockReport& report = reports_[block];
            if (report.code.group) {
                groups_.keep(report.code, frame.samples + block * frame.stride, sequence + block,
                             after_break, group);
                after_break = false;
            } else if (groups_.open() && !report.ok) {
                groups_.skip(group);
            } else {
                groups_.finish(group);
                if (block % kMeasuredEvery == 0 && !report.paths.empty()) {
                    measure(&report, 1);
                }
                take(sequence + block, report);
            }
        }
    }

    void finish(const Take& take) { groups_.finish(by_block(take)); }

    void reset()
    {
        groups_.reset();
        capacities_.clear();
        advice_.reset();
    }

    std::optional<CodeChoice> advice() const { return advice_; }

private:
    GroupGatherer::Take by_block(const Take& take)
    {
        return [this, &take](std::uint64_t sequence, const std::vector<BlockReport>& reports) {
            measure(reports.data(), static_cast<int>(reports.size()));
            for (const BlockReport& report : reports) {
                take(sequence++, report);
            }
        };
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
        // The lowest but for one in sixteen, so that one spike does not set it.
        std::vector<double> sorted(capacities_.begin(), capacities_.end());
        std::sort(sorted.begin(), sorted.end());
        advice_ = fastest_choice(sorted[sorted.size() / 16]);
    }

    Waveform waveform_;
    FrameSchedule frames_;
    GroupGatherer groups_;
    std::vector<BlockReport> reports_;
    std::deque<double> capacities_;
    std::optional<CodeChoice> advice_;
};

AdaptiveReceiver::AdaptiveReceiver(const Ldpc& usual, const ReceiverSettings& settings)
    : state_(std::make_unique<State>(usual, settings, checked_settings(usual.waveform(), settings)))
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
