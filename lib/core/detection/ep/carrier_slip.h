// Finds a carrier that is off by whole cycles in each slot, and takes it out.
//
// The pilots lie at the start of each slot, where such a carrier is back in phase, so they cannot
// see it. It turns delay column m of the grid by m / M of those cycles. The fourth power of the
// equalised symbols (the square, for BPSK) has no data in its mean, and shows that turning.
#pragma once

#include "estimation/block_channel.h"
#include "support/turns.h"

namespace hrisotfs
{

class CarrierSlip
{
public:
    /// With shorter slots, the synchroniser's carrier is good enough to rule a slip out.
    static bool possible(const Waveform& waveform) { return waveform.delay_bins() > 2048; }

    explicit CarrierSlip(const Waveform& waveform)
        : power_(waveform.bits_per_symbol() == 1 ? 2 : 4), first_row_(waveform.pilot_reach()),
          turned_(make_plane(waveform))
    {
    }

    /// `y` without the slip, or null if there is none. `symbols` are its equalised grid, at any
    /// scale that is about the same for all columns.
    const Plane* undo(const Plane& y, const Plane& symbols)
    {
        const int cycles = cycles_in(symbols);
        if (cycles == 0) {
            return nullptr;
        }
        for (int row = 0; row < y.rows(); ++row) {
            const Sample back(turn(-1.0 * cycles * row / y.rows()));
            for (int lane = 0; lane < y.lanes(); ++lane) {
                turned_.set(row, lane, y.get(row, lane) * back);
            }
        }
        return &turned_;
    }

private:
    // With 8192 columns, a slip of so many cycles is five deviations of the carrier from one block
    // at 5 dB.
    static constexpr int kMostCycles = 5;
    // A slip's spectral line must be so much stronger than the line at no slip. Where the symbols
    // are noise, every line is noise too, and a wrong slip then does no harm.
    static constexpr double kClearly = 3;

    int cycles_in(const Plane& symbols) const
    {
        Wide lines[2 * kMostCycles + 1];
        for (int row = first_row_; row < symbols.rows(); ++row) {
            Wide total;
            for (int lane = 0; lane < symbols.lanes(); ++lane) {
                const Wide x = symbols.get(row, lane);
                total += power_ == 2 ? x * x : (x * x) * (x * x);
            }
            const Wide step = turn(-1.0 * power_ * row / symbols.rows());
            total *= std::pow(std::conj(step), kMostCycles);
            for (Wide& line : lines) {
                line += total;
                total *= step;
            }
        }
        const auto* top = std::max_element(std::begin(lines), std::end(lines), [](auto a, auto b) {
            return std::norm(a) < std::norm(b);
        });
        const bool clear = std::abs(*top) > kClearly * std::abs(lines[kMostCycles]);
        return clear ? static_cast<int>(top - lines) - kMostCycles : 0;
    }

    int power_;
    int first_row_; ///< after the pilots and their echoes
    Plane turned_;
};

} // namespace hrisotfs
