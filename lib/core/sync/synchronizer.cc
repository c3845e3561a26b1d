// Follows the synchronisation fields through the stream, and gathers them into runs.
//
// A run is the blocks of one frame, or those of them that came without a break. The next field is
// first sought where it is due: one block on, or one block and a preamble. If it is not there, the
// search goes on from the last field, so that a stream that lost samples is found at once. Blocks
// whose own field was faded or hit are placed between their neighbours. A missed field may also
// be the end of a burst, so the blocks before it are given at once, and the run stays open.
#include <hrisotfs/synchronizer.h>

#include "sync/frame_timing.h"

#include <algorithm>
#include <deque>
#include <stdexcept>
#include <utility>

namespace hrisotfs
{
namespace
{

constexpr int kMostMissed = 3; // fields in a row, before the signal counts as lost
// Cycles a symbol. A wrong multiple of 1 / P is at least 1 / 131 = 0.0076 away.
constexpr double kSameCarrier = 0.005;
constexpr double kCarrierMemory = 0.8;
constexpr double kEarlierRun = 0.1; // its weight in the carrier offset of the next

/// A mean in which each field counts by its SNR.
struct CarrierMean {
    double total = 0;
    double weight = 0;

    void add(const Field& field)
    {
        total += field.snr * field.carrier;
        weight += field.snr;
    }
    CarrierMean faded(double share) const { return {share * total, share * weight}; }
    double value() const { return total / weight; }
};

} // namespace

class Synchronizer::State
{
public:
    explicit State(const Waveform& waveform)
        : waveform_(waveform), finder_(waveform), timing_(waveform),
          step_(std::int64_t{2} * waveform.block_period()),
          preamble_(std::int64_t{2} * waveform.frame_length() -
                    step_ * waveform.blocks_per_frame()),
          most_blocks_(std::min(waveform.blocks_per_frame(), FrameTiming::kMostBlocks)),
          margin_(std::int64_t{2} * finder_.reach_back() + slack(FrameTiming::kMostBlocks)),
          store_(static_cast<int>(margin_))
    {
    }

    void push(const Sample* samples, std::size_t count)
    {
        std::int64_t needed = following() ? last_.position : cursor_;
        needed = run_.marks.empty() ? needed : std::min(needed, beginning(run_));
        needed = ready_.empty() ? needed : std::min(needed, ready_.front().from);
        store_.forget_before(needed - margin_);
        store_.append(samples, count);
    }

    void finish()
    {
        if (!end_) {
            end_ = store_.end();
            store_.append_blanks(finder_.search_reach() + step_ + preamble_ + 2 * margin_);
        }
    }

    bool next(SyncReport& report)
    {
        while (ready_.empty()) {
            if (!advance()) {
                return false;
            }
        }
        const Placed& placed = ready_.front();
        if (!write(placed)) {
            return false;
        }
        report = placed.report;
        ready_.pop_front();
        return true;
    }

    const std::vector<Sample>& frame() const { return frame_; }

private:
    enum class Phase {
        kSearching,      ///< there is no signal; every position is tried
        kExpecting,      ///< the next field is measured where it is due
        kExpectingOther, ///< it was not there: a frame may have ended early, or gone on
        kRecovering,     ///< it was in neither place: the search goes on from the last field
    };

    struct Run {
        std::vector<Mark> marks;
        int blocks = 0;
        int given = 0; ///< of those blocks
    };

    /// A run whose timing is settled.
    struct Placed {
        SyncReport report;
        std::int64_t from;
        MatchedFilter::Request first_block;
    };

    /// How far from where it is due a field may lie, so many blocks on, in samples.
    std::int64_t slack(int blocks) const
    {
        const auto drift = FrameTiming::kLargestClock * static_cast<double>(step_ * blocks);
        return std::max(4 * waveform_.max_delay() / 3, 8) + static_cast<std::int64_t>(drift);
    }

    std::int64_t beginning(const Run& run) const
    {
        return run.marks[0].field.position - step_ * run.marks[0].block;
    }

    /// Takes one step through the stream. Returns false if that needs more samples.
    bool advance()
    {
        switch (phase_) {
        case Phase::kExpecting:
            return expect(run_.blocks == 0, Phase::kExpectingOther);
        case Phase::kExpectingOther:
            return expect(run_.blocks != 0, Phase::kRecovering);
        case Phase::kRecovering:
            if (ended() ||
                cursor_ > last_.position + (kMostMissed + 1) * step_ + preamble_ + margin_) {
                lose();
                return true;
            }
            return search();
        default:
            return search();
        }
    }

    bool ended() const { return end_ && cursor_ >= *end_; }
    bool following() const { return phase_ != Phase::kSearching; }

    /// Measures the field one block after the last, and with `new_frame` a preamble later.
    bool expect(bool new_frame, Phase if_missed)
    {
        const std::int64_t due = last_.centred_position() + step_ + (new_frame ? preamble_ : 0);
        if (store_.end() < due + finder_.extent()) {
            return false;
        }
        phase_ = if_missed;
        if (Field field = finder_.follow(store_, due, recent_.value()); field.found()) {
            accept(std::move(field));
        } else if (!tentative()) {
            give();
        }
        return true;
    }

    bool search()
    {
        if (ended() || store_.end() < cursor_ + finder_.search_reach()) {
            return false;
        }
        if (std::optional<Field> field = finder_.search(store_, cursor_)) {
            accept(std::move(*field));
        }
        return true;
    }

    void accept(Field field)
    {
        cursor_ = std::max(cursor_ + 2, field.position + std::int64_t{2} * waveform_.sync_length());
        if (following() && !follows(field)) {
            if (!field.certain() && !tentative()) {
                return;
            }
            lose();
        }
        recent_ = recent_.faded(kCarrierMemory);
        recent_.add(field);
        phase_ = Phase::kExpecting;
        last_ = field;
        run_.marks.push_back({run_.blocks++, std::move(field)});
        if (run_.blocks >= most_blocks_) {
            close();
        }
    }

    /// Whether `field` lies a few whole blocks after the last. If so, those between join the runs.
    bool follows(const Field& field)
    {
        const std::int64_t gap = field.centred_position() - last_.centred_position();
        for (int missed = 0; missed <= kMostMissed; ++missed) {
            for (const bool new_frame : {false, true}) {
                const std::int64_t error = gap - (missed + 1) * step_ - (new_frame ? preamble_ : 0);
                if (std::abs(error) > slack(missed + 1) ||
                    std::abs(field.carrier - recent_.value()) > kSameCarrier) {
                    continue;
                }
                // The run is taken to have begun with its frame.
                const int room = run_.blocks > 0 ? most_blocks_ - run_.blocks : 0;
                const int before = std::min(missed, room);
                run_.blocks += before;
                if (new_frame || run_.blocks == most_blocks_) {
                    close();
                }
                run_.blocks += std::min(missed - before, most_blocks_ - 1);
                return true;
            }
        }
        return false;
    }

    /// Whether the lock rests on one doubtful field.
    bool tentative() const
    {
        return !latest_.locked && run_.marks.size() == 1 && !run_.marks[0].field.certain();
    }

    void lose()
    {
        if (tentative()) {
            run_ = {};
        }
        close();
        timing_.forget();
        phase_ = Phase::kSearching;
        recent_ = earlier_ = {};
        if (std::exchange(latest_.locked, false)) {
            latest_.blocks = 0;
            ready_.push_back({latest_, cursor_, {}});
        }
    }

    void close()
    {
        give();
        run_ = {};
    }

    void give()
    {
        if (!run_.marks.empty() && run_.blocks > run_.given) {
            earlier_ = earlier_.faded(kEarlierRun);
            double snr = 0;
            std::vector<Sample> means;
            for (const Mark& mark : run_.marks) {
                earlier_.add(mark.field);
                means.push_back(mark.field.dc);
                snr += mark.field.snr / static_cast<double>(run_.marks.size());
            }
            const auto [clock, origin] = timing_(run_.marks);
            const double position = origin + (1 + clock) * static_cast<double>(step_ * run_.given);
            const double lead = 2 * (1 + clock) * (waveform_.sync_length() + waveform_.cp_length());
            latest_ = {true,
                       run_.blocks - std::exchange(run_.given, run_.blocks),
                       position + waveform_.max_delay(),
                       earlier_.value() * waveform_.sample_rate(),
                       clock * 1e6,
                       10 * std::log10(snr)};
            ready_.push_back({latest_,
                              beginning(run_),
                              {position + lead, clock, earlier_.value(), median(means)}});
        }
    }

    /// Returns false if the last block's last samples have yet to come.
    bool write(const Placed& placed)
    {
        MatchedFilter::Request request = placed.first_block;
        const int blocks = placed.report.blocks;
        const double symbols = (blocks - 1.0) * waveform_.block_period() + waveform_.block_length();
        const double end =
            request.start + 2 * (1 + request.clock) * symbols + MatchedFilter::kReach;
        if (blocks > 0 && end > static_cast<double>(store_.end())) {
            return false;
        }
        frame_.resize(waveform_.segment_start(blocks));
        for (int block = 0; block < blocks; ++block) {
            filter_(store_, request, waveform_.block_length(),
                    frame_.data() + waveform_.block_start(block));
            request.start += (1 + request.clock) * static_cast<double>(step_);
        }
        return true;
    }

    Waveform waveform_;
    FieldFinder finder_;
    FrameTiming timing_;
    MatchedFilter filter_;
    std::int64_t step_;     ///< samples from one block to the next
    std::int64_t preamble_; ///< how many more from one frame to the next
    int most_blocks_;
    std::int64_t margin_;
    SampleStore store_;
    std::optional<std::int64_t> end_;
    std::int64_t cursor_ = 0; ///< where the search goes on
    Phase phase_ = Phase::kSearching;
    Field last_; ///< unless it is searching
    CarrierMean recent_;
    CarrierMean earlier_;
    Run run_;
    SyncReport latest_;
    std::deque<Placed> ready_;
    std::vector<Sample> frame_;
};

// The search must reach past the burst's first field, and the tracking past the block that would
// be next. The rest is for the delay of the filters at both ends.
int closing_silence(const Waveform& waveform)
{
    constexpr int kFilters = 128;
    const int period = static_cast<int>(waveform.sync_sequence().size());
    return period == 0
               ? 0
               : std::max(FieldFinder::kChunk, waveform.block_period()) + 12 * period + kFilters;
}

Synchronizer::Synchronizer(const Waveform& waveform)
{
    if (waveform.sync_length() == 0) {
        throw std::invalid_argument("the waveform has no synchronisation field; set its sync");
    }
    state_ = std::make_unique<State>(waveform);
}

Synchronizer::~Synchronizer() = default;

void Synchronizer::push(const Sample* samples, std::size_t count) { state_->push(samples, count); }
void Synchronizer::finish() { state_->finish(); }
bool Synchronizer::next(SyncReport& report) { return state_->next(report); }
const std::vector<Sample>& Synchronizer::frame() const { return state_->frame(); }

} // namespace hrisotfs
