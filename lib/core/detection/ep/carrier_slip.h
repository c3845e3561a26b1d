// Finds a carrier that is off by whole cycles in each slot, and takes it out.
//
// The pilots lie at the start of each slot, where such a carrier is back in phase, so they cannot
// see it. It turns delay column m of the grid by m / M of those cycles. The fourth power of the
// equalised symbols (the square, for BPSK) has no data in its mean, and shows that turning.
#pragma once

#include "estimation/block_channel.h"

namespace hrisotfs
{

class CarrierSlip
{
public:
    /// With shorter slots, the synchroniser's carrier is good enough to rule a slip out.
    static bool possible(const Waveform& waveform) { return waveform.delay_bins() > 2048; }

    explicit CarrierSlip(const Waveform& waveform);

    /// `y` without the slip, or null if there is none. `symbols` are its equalised grid, at any
    /// scale that is about the same for all columns.
    const Plane* undo(const Plane& y, const Plane& symbols);

private:
    int cycles_in(const Plane& symbols) const;

    int power_;
    int first_row_; ///< after the pilots and their echoes
    Plane turned_;
};

} // namespace hrisotfs
