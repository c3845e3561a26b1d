// A run of blocks, and what its fields tell of them together.
#pragma once

#include "support/turns.h"
#include "sync/frame_timing.h"
#include "sync/pilot_probe.h"

namespace hrisotfs
{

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

/// At -2 dB, one field in thirty looks better a period off. So the rivals of weak fields are added
/// up.
class PeriodVote
{
public:
    /// Returns by how many periods the fields should move: -1, 0 or 1.
    int add(const Field& field)
    {
        constexpr double kMemory = 0.9;
        constexpr double kRuledOut = -0.5;
        auto& [earlier, later] = sums_;
        earlier = field.weak() ? kMemory * earlier + field.rivals[0] : kRuledOut;
        later = field.weak() ? kMemory * later + field.rivals[1] : kRuledOut;
        const double lead = std::max(earlier, later);
        if (lead <= 0) {
            return 0;
        }
        const bool back = earlier > later;
        sums_ = back ? std::array{kRuledOut, -lead} : std::array{-lead, kRuledOut};
        return back ? -1 : 1;
    }

private:
    std::array<double, 2> sums_ = {};
};

struct FieldRun {
    // At this SNR, the phase noise of a usual radio blurs a field's carrier as much as noise does.
    static constexpr double kMostFieldSnr = 50;
    // A block's mean is its own DC if it is so many squared errors from the run's median.
    static constexpr double kOwnDc = 50;

    std::vector<Mark> marks;
    int blocks = 0;
    int given = 0; ///< blocks that have been passed on
    std::int64_t shifted = 0;

    /// Moves all fields by whole periods, under which their profiles stay the same. It moves them
    /// no further than `most` samples in all, since only so many are kept. Returns how far it did.
    std::int64_t shift(std::int64_t samples, std::int64_t most)
    {
        if (samples == 0 || std::abs(shifted + samples) > most) {
            return 0;
        }
        shifted += samples;
        for (Mark& mark : marks) {
            mark.field.position += samples;
        }
        return samples;
    }

    /// Of the blocks not yet given. A block's own mean holds some of its signal, so the run's
    /// median serves unless the DC has moved.
    std::vector<Sample> dc_of_blocks(const Waveform& waveform) const
    {
        std::vector<Sample> means;
        for (const Mark& mark : marks) {
            means.push_back(mark.field.dc);
        }
        std::vector<Sample> dc(blocks, median(means));
        for (const auto& [block, field] : marks) {
            const double error = std::norm(Wide(field.dc - dc[block]));
            if (error > kOwnDc * field.power / waveform.block_length()) {
                dc[block] = field.dc;
            }
        }
        return {dc.begin() + given, dc.end()};
    }

    /// A field's carrier is the phase between two stretches of P symbols that lie 2 P apart.
    CarrierGuess carrier(const Waveform& waveform) const
    {
        const auto period = static_cast<double>(waveform.sync_sequence().size());
        CarrierMean mean;
        double precision = 0;
        for (const Mark& mark : marks) {
            mean.add(mark.field);
            const double snr = std::min(mark.field.snr, kMostFieldSnr);
            precision += period * std::pow(2 * kTwoPi * period, 2) * snr * snr / (snr + 0.5);
        }
        return {mean.value(), precision};
    }
};

} // namespace hrisotfs
