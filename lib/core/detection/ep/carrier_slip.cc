#include "detection/ep/carrier_slip.h"

#include "support/turns.h"

namespace hrisotfs
{
namespace
{

// With 8192 columns, a slip of so many cycles is five deviations of the carrier from one block at 5
// dB.
constexpr int kMostCycles = 5;
// A slip's spectral line must be so much stronger than the line at no slip. Where the symbols are
// noise, every line is noise too, and a wrong slip then does no harm.
constexpr double kClearly = 3;

} // namespace

CarrierSlip::CarrierSlip(const Waveform& waveform)
    : power_(waveform.bits_per_symbol() == 1 ? 2 : 4), first_row_(waveform.pilot_reach()),
      turned_(make_plane(waveform))
{
}

int CarrierSlip::cycles_in(const Plane& symbols) const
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
    const auto* top = std::max_element(std::begin(lines), std::end(lines),
                                       [](auto a, auto b) { return std::norm(a) < std::norm(b); });
    const bool clear = std::abs(*top) > kClearly * std::abs(lines[kMostCycles]);
    return clear ? static_cast<int>(top - lines) - kMostCycles : 0;
}

const Plane* CarrierSlip::undo(const Plane& y, const Plane& symbols)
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

} // namespace hrisotfs
