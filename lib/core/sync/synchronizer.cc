// Follows the synchronisation fields through the stream, and gathers them into runs.
//
// A run is the blocks of one frame, or as many of its blocks as came without a break. The next
// field is first sought where it is due: one block on, or one block and a preamble. If it is not
// there, the search goes on from the last field, so that a stream that lost samples is found at
// once. Blocks whose own field was faded or hit are placed between their neighbours. A missed field
// may also be the end of a burst, so the blocks before it are given at once, and the run stays
// open.
//
// Nothing is given while a doubtful lock is on trial. Once it is proved, the following begins again
// from the signal's earliest field.
//
// Tones are notched a window at a time, and only when no step is left that the samples up to the
// window's end allow. So how the stream is cut decides nothing.
#include <hrisotfs/synchronizer.h>

#include "support/checks.h"
#include "sync/frame_writer.h"
#include "sync/run.h"
#include "sync/tone_notch.h"
#include "sync/trial.h"

#include <algorithm>
#include <deque>
#include <stdexcept>
#include <utility>

namespace hrisotfs
{
namespace
{

constexpr int kMostMissed = 3; // fields in a row, before the signal counts as lost
constexpr double kCarrierMemory = 0.8;
constexpr double kEarlierRun = 0.1; // a run's weight in the next run's carrier offset
// The search goes this far beyond its range, in cycles a symbol, for the error of one field.
constexpr double kCarrierSlack = 0.01;

/// The stream as it is tuned to one side of the radio's centre.
struct Side {
    double offset; ///< cycles a symbol
    SampleStore store;
    ToneNotch notch;
    int tones = 0; ///< the most since the last frame was written
};

} // namespace

class Synchronizer::State
{
public:
    State(const Waveform& waveform, double largest_carrier, double offset)
        : waveform_(waveform), largest_carrier_(largest_carrier + kCarrierSlack),
          finder_(waveform, largest_carrier_), timing_(waveform), writer_(waveform),
          period_(static_cast<std::int64_t>(2 * waveform.sync_sequence().size())),
          step_(finder_.step()), preamble_(finder_.preamble()),
          most_blocks_(std::min(waveform.blocks_per_frame(), FrameTiming::kMostBlocks)),
          margin_(std::int64_t{2} * finder_.reach_back() + slack(FrameTiming::kMostBlocks))
    {
        const auto blanks = static_cast<int>(margin_ - notched_);
        sides_.push_back({offset, SampleStore(blanks), ToneNotch(waveform, -offset / 2)});
        if (offset != 0) {
            sides_.push_back({-offset, SampleStore(blanks), ToneNotch(waveform, offset / 2)});
        }
    }

    void push(const Sample* samples, std::size_t count, const Sample* opposite)
    {
        if (sides_.size() > 1 && opposite == nullptr && count > 0) {
            throw std::invalid_argument("with an offset, the opposite copy is needed too");
        }
        std::int64_t needed =
            std::min(following() ? last_.position : cursor_, notched_ - ToneNotch::kWindow);
        const std::int64_t sought = trial_ ? trial_->first().position : cursor_;
        needed = std::min(needed, std::max(sought - Trial::horizon(finder_), floor_));
        needed = run_.marks.empty() ? needed : std::min(needed, beginning(run_));
        needed = ready_.empty() ? needed : std::min(needed, ready_.front().from);
        for (Side& side : sides_) {
            side.store.forget_before(needed - margin_);
            side.store.append(&side == sides_.data() ? samples : opposite, count);
        }
    }

    void finish()
    {
        if (!end_) {
            end_ = sides_[0].store.end();
            for (Side& side : sides_) {
                side.store.append_blanks(finder_.search_reach() + step_ + preamble_ + 2 * margin_ +
                                         ToneNotch::kWindow);
            }
        }
    }

    bool next(SyncReport& report)
    {
        while (ready_.empty() || !has_come(ready_.front())) {
            if (!(ready_.empty() && advance()) && !notch()) {
                return false;
            }
        }
        report = write(ready_.front());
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

    /// A run whose timing is settled.
    struct Placed {
        SyncReport report;
        std::int64_t from;
        std::size_t side;
        Placement blocks;
    };

    /// The end of the samples that may be used. While there are tones, only notched samples may.
    std::int64_t usable_end() const
    {
        const bool tones = sides_.front().notch.tones() + sides_.back().notch.tones() > 0;
        return std::min(sides_[0].store.end(), notched_ + (tones ? 0 : ToneNotch::kWindow));
    }

    /// Returns false if the next window has yet to come.
    bool notch()
    {
        if (sides_[0].store.end() < notched_ + ToneNotch::kWindow) {
            return false;
        }
        for (Side& side : sides_) {
            side.notch(side.store, notched_);
            side.tones = std::max(side.tones, side.notch.tones());
        }
        notched_ += ToneNotch::kWindow;
        return true;
    }

    /// How far from where it is due a field may lie, so many blocks on, in samples.
    std::int64_t slack(int blocks) const
    {
        const auto drift = FrameTiming::kLargestClock * static_cast<double>(step_ * blocks);
        return std::max(4 * waveform_.max_delay() / 3, 8) + static_cast<std::int64_t>(drift);
    }

    std::int64_t beginning(const FieldRun& run) const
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
        if (usable_end() < due + finder_.extent()) {
            return false;
        }
        phase_ = if_missed;
        const SampleStore& store = sides_[side_].store;
        Field field = finder_.follow(store, due, recent_.value(), last_);
        if (field.found_alone() || (field.found() && field.has_carrier(recent_.value()))) {
            accept(std::move(field), side_);
        } else {
            give();
        }
        return true;
    }

    bool search()
    {
        if (ended() || usable_end() < cursor_ + finder_.search_reach()) {
            return false;
        }
        std::optional<Field> best;
        std::size_t best_side = 0;
        const std::int64_t from = std::exchange(cursor_, INT64_MAX);
        for (std::size_t side = 0; side < sides_.size(); ++side) {
            std::int64_t cursor = from;
            std::optional<Field> field = finder_.search(sides_[side].store, cursor, floor_);
            // An upright signal on the far side is another link's.
            if (field && side > 0 && !mirrored(sides_[side].store, *field)) {
                cursor = past(*field, cursor);
                field.reset();
            }
            cursor_ = std::min(cursor_, cursor);
            // Under a small offset both sides hear the signal, and it stays on the side that it
            // has.
            const double handicap = side == side_ ? 0.5 : 2;
            if (field && (!best || field->power > handicap * best->power)) {
                best = std::move(field);
                best_side = side;
            }
        }
        if (best) {
            accept(std::move(*best), best_side);
        }
        return true;
    }

    bool mirrored(const SampleStore& store, const Field& field)
    {
        const std::int64_t block =
            field.centred_position() - waveform_.max_delay() +
            std::int64_t{2} * (waveform_.sync_length() + waveform_.cp_length());
        return writer_.mirror_evidence(
                   store, {static_cast<double>(block), 0, field.carrier, field.dc}) > 0;
    }

    std::int64_t past(const Field& field, std::int64_t cursor) const
    {
        return std::max(cursor + 2, field.position + std::int64_t{2} * waveform_.sync_length());
    }

    void accept(Field field, std::size_t side)
    {
        cursor_ = past(field, cursor_);
        if (following() && !(side == side_ && follows(field))) {
            if (!field.certain() && !trial_) {
                return;
            }
            lose();
        }
        if (!following()) {
            trial_.emplace(field);
            vote_ = {};
        }
        recent_ = recent_.faded(kCarrierMemory);
        recent_.add(field);
        phase_ = Phase::kExpecting;
        side_ = side;
        if (trial_ && trial_->add(field, waveform_)) {
            Field earliest = trial_->earliest(finder_, sides_[side].store, recent_.value(), floor_);
            cursor_ = earliest.position == field.position ? cursor_ : past(earliest, 0);
            field = std::move(earliest);
            trial_.reset();
            run_ = {};
            vote_ = {};
        }
        floor_ = trial_ ? floor_ : std::max(floor_, field.position + step_ / 2);
        last_ = field;
        run_.marks.push_back({run_.blocks++, std::move(field)});
        last_.position += run_.shift(vote_.add(last_) * period_, period_);
        if (run_.blocks >= most_blocks_) {
            close();
        }
    }

    /// Whether `field` lies a few whole blocks after the last. If so, the blocks between join the
    /// runs.
    bool follows(const Field& field)
    {
        const std::int64_t gap = field.centred_position() - last_.centred_position();
        for (int missed = 0; missed <= kMostMissed; ++missed) {
            for (const bool new_frame : {false, true}) {
                const std::int64_t error = gap - (missed + 1) * step_ - (new_frame ? preamble_ : 0);
                if (std::abs(error) > slack(missed + 1) || !field.has_carrier(recent_.value())) {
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

    void lose()
    {
        close();
        trial_.reset();
        timing_.forget();
        phase_ = Phase::kSearching;
        recent_ = earlier_ = {};
        if (std::exchange(locked_, false)) {
            ready_.push_back({{}, cursor_, side_, {}});
        }
    }

    void close()
    {
        give();
        run_ = {};
    }

    void give()
    {
        if (trial_ || run_.marks.empty() || run_.blocks == run_.given) {
            return;
        }
        earlier_ = earlier_.faded(kEarlierRun);
        double snr = 0;
        for (const Mark& mark : run_.marks) {
            earlier_.add(mark.field);
            snr += mark.field.snr / static_cast<double>(run_.marks.size());
        }
        const auto [clock, origin] = timing_(run_.marks);
        const double position = origin + (1 + clock) * static_cast<double>(step_ * run_.given);
        const double lead = 2 * (1 + clock) * (waveform_.sync_length() + waveform_.cp_length());
        Placement blocks{{position + lead, clock, earlier_.value(), {}},
                         run_.dc_of_blocks(waveform_),
                         run_.carrier(waveform_)};
        const SyncReport report{true,
                                run_.blocks - std::exchange(run_.given, run_.blocks),
                                position + waveform_.max_delay(),
                                0,
                                clock * 1e6,
                                10 * std::log10(snr)};
        ready_.push_back({report, beginning(run_), side_, std::move(blocks)});
        locked_ = true;
    }

    bool has_come(const Placed& placed) const
    {
        const MatchedFilter::Request& first = placed.blocks.first_block;
        const int blocks = placed.report.blocks;
        const double symbols = (blocks - 1.0) * waveform_.block_period() + waveform_.block_length();
        const double end = first.start + 2 * (1 + first.clock) * symbols + MatchedFilter::kReach;
        return blocks == 0 || end <= static_cast<double>(usable_end());
    }

    SyncReport write(const Placed& placed)
    {
        if (!placed.report.locked) {
            writer_.forget();
            frame_.clear();
            written_.locked = false;
            written_.blocks = 0;
            return written_;
        }
        Side& side = sides_[placed.side];
        const Side& opposite = sides_[sides_.size() - 1 - placed.side];
        const auto found = writer_(side.store, opposite.store, placed.blocks, frame_);
        written_ = placed.report;
        written_.carrier_offset_hz =
            carrier_offset(side.offset + found.carrier, found.mirrored) * waveform_.sample_rate();
        written_.mirrored = found.mirrored;
        written_.field_evidence = found.field_evidence;
        if (found.imbalance != Sample{}) {
            written_.image_db = 10 * std::log10(std::norm(found.imbalance));
        }
        written_.tones = std::exchange(side.tones, side.notch.tones());
        return written_;
    }

    /// The offset of a signal that the samples have at `centre`. Swapping I and Q moves it to the
    /// other side, while a signal that was sent mirrored stays where it is due.
    double carrier_offset(double centre, bool mirrored) const
    {
        const double due = sides_[0].offset;
        const bool swapped = mirrored && std::abs(centre + due) < largest_carrier_ + kCarrierSlack;
        return (swapped ? -centre : centre) - due;
    }

    Waveform waveform_;
    double largest_carrier_;
    FieldFinder finder_;
    FrameTiming timing_;
    FrameWriter writer_;
    std::int64_t period_;   ///< samples in one period of a field
    std::int64_t step_;     ///< samples from one block to the next
    std::int64_t preamble_; ///< how many more from one frame to the next
    int most_blocks_;
    std::int64_t margin_;
    /// The first window is half blanks, so that it is notched before the first search.
    std::int64_t notched_ = -ToneNotch::kWindow / 2;
    std::vector<Side> sides_;
    std::size_t side_ = 0; ///< of the last field
    std::optional<std::int64_t> end_;
    std::int64_t cursor_ = 0; ///< where the search goes on
    Phase phase_ = Phase::kSearching;
    Field last_; ///< unless it is searching
    std::optional<Trial> trial_;
    std::int64_t floor_ = 0; ///< no earlier field is sought before it
    PeriodVote vote_;
    CarrierMean recent_;
    CarrierMean earlier_;
    FieldRun run_;
    bool locked_ = false; ///< a run was placed since the signal was last lost
    SyncReport written_;  ///< of the last run that was written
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

Synchronizer::Synchronizer(const Waveform& waveform, const SyncSettings& settings)
{
    if (waveform.sync_length() == 0) {
        throw std::invalid_argument("the waveform has no synchronisation field; set its sync");
    }
    const double rate = waveform.sample_rate();
    const double range = settings.max_carrier_hz.value_or(SyncSettings::kDefaultCarrier * rate);
    require_range("max_carrier_hz", range, 0, SyncSettings::kMostCarrier * rate * (1 + 1e-12),
                  "at most 30% of the symbol rate; beyond that, give an offset");
    require_range("offset_hz", settings.offset_hz, -1e12, 1e12);
    state_ = std::make_unique<State>(waveform, range / rate, settings.offset_hz / rate);
}

Synchronizer::~Synchronizer() = default;

void Synchronizer::push(const Sample* samples, std::size_t count, const Sample* opposite)
{
    state_->push(samples, count, opposite);
}

void Synchronizer::finish() { state_->finish(); }
bool Synchronizer::next(SyncReport& report) { return state_->next(report); }
const std::vector<Sample>& Synchronizer::frame() const { return state_->frame(); }

} // namespace hrisotfs
