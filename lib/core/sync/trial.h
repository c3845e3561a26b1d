// Whether a few doubtful fields add up to a signal, and where that signal began.
#pragma once

#include "sync/sync_field.h"

namespace hrisotfs
{

class Trial
{
public:
    /// How many samples before the first field earliest() and the search may read.
    static std::int64_t horizon(const FieldFinder& finder)
    {
        return std::max(std::min(kBlocksBack * finder.step(), kMostSamplesBack),
                        2 * finder.spacing());
    }

    explicit Trial(Field first) : first_(std::move(first)) {}
    const Field& first() const { return first_; }

    /// Takes each field in turn, the first too. Returns whether they prove a signal.
    bool add(const Field& field, const Waveform& waveform)
    {
        evidence_ += field.quality - kChanceQuality;
        // A frame of one block may be a whole burst.
        const bool alone = waveform.blocks_per_frame() == 1 && field.found_alone();
        return field.certain() || alone || (++fields_ > 1 && evidence_ > kProof);
    }

    /// The search may have passed over the first fields of a weak signal. This follows them
    /// backwards, but not before `floor`.
    Field earliest(FieldFinder& finder, const SampleStore& store, double carrier,
                   std::int64_t floor) const
    {
        floor = std::max(floor, first_.position - horizon(finder));
        Field found = first_;
        for (int missed = 0; found.weak() && missed <= kMostMissed; ++missed) {
            const std::int64_t due = found.centred_position() - (missed + 1) * finder.step();
            std::optional<Field> best;
            for (const std::int64_t position : {due, due - finder.preamble()}) {
                Field field =
                    position < floor ? Field{} : finder.follow(store, position, carrier, found);
                if (field.found() && field.has_carrier(carrier) &&
                    (!best || field.quality > best->quality)) {
                    best = std::move(field);
                }
            }
            if (best) {
                found = *std::move(best);
                missed = -1;
            }
        }
        return found;
    }

private:
    // Each field adds its quality less kChanceQuality, and the sum must reach kProof. That
    // takes two fields that are found alone, or three at -4 dB. After a chance field of 0.3, noise
    // would have to pass for a field about four times, each with a chance of one in 300.
    static constexpr double kChanceQuality = 0.1;
    static constexpr double kProof = 0.4;
    // At -3 dB, the search finds one field in two.
    static constexpr int kBlocksBack = 24;
    static constexpr std::int64_t kMostSamplesBack = 1 << 21;
    static constexpr int kMostMissed = 2;

    Field first_;
    int fields_ = 0;
    double evidence_ = 0;
};

} // namespace hrisotfs
