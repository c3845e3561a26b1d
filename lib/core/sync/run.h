// A run of blocks, and what its fields tell of them together.
#pragma once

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
    int add(const Field& field);

private:
    std::array<double, 2> sums_ = {};
};

struct FieldRun {
    std::vector<Mark> marks;
    int blocks = 0;
    int given = 0; ///< of those blocks
    std::int64_t shifted = 0;

    /// Moves all fields by whole periods, under which their profiles stay the same. It moves them
    /// no further than `most` samples in all, since only so many are kept. Returns how far it did.
    std::int64_t shift(std::int64_t samples, std::int64_t most);

    /// Of those not yet given. A block's own mean holds some of its signal, so the run's median
    /// serves unless the DC has moved.
    std::vector<Sample> dc_of_blocks(const Waveform& waveform) const;

    /// A field's carrier is the phase between two stretches of P symbols that lie 2 P apart.
    CarrierGuess carrier(const Waveform& waveform) const;
};

} // namespace hrisotfs
