#include "sync/tone_fit.h"

#include "support/turns.h"
#include "sync/sample_store.h"

#include <hrisotfs/pulse.h>

#define HWY_TARGET_INCLUDE "sync/tone_fit.cc"
#include "support/for_each_target.h"

#include <array>
#include <bitset>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// exp(j 2 pi frequency n), for the lanes from n = `first` on.
HWY_INLINE Complex tone_at(double frequency, int first)
{
    return phasor(iota(0) * splat(static_cast<float>(frequency))) *
           splat(Sample(turn(frequency * first)));
}

/// The mean of (x - dc) scale exp(-j 2 pi frequency n) over `count` samples from n = `first` on.
/// `power` becomes the power of (x - dc) scale.
Sample correlate_tone(const Sample* window, int first, int count, double frequency, Sample dc,
                      float scale, float& power)
{
    const Complex stride = splat(Sample(turn(frequency * kLanes)));
    Complex tone = tone_at(frequency, first);
    Complex total = complex_zero();
    Real energy = zero();
    Real used = zero();
    for (int n = first; n < first + count; n += kLanes, tone = tone * stride) {
        const Complex raw = load_samples(window + n, kLanes);
        const Complex x = keep(usable(raw), raw - splat(dc)) * splat(scale);
        total = add_mul_conj(total, x, tone);
        energy = add_dot(energy, x, x);
        used = used + hn::IfThenElseZero(usable(raw), splat(1.0F));
    }
    const float share = 1 / std::max(sum(used), 1.0F);
    power = sum(energy) * share;
    return sum(total) * share;
}

/// The tone has `amplitude` in the middle of these samples, and gains `rise` over them.
void subtract_tone(Sample* window, int first, int count, double frequency, Sample amplitude,
                   Sample rise)
{
    const Complex stride = splat(Sample(turn(frequency * kLanes)));
    Complex tone = tone_at(frequency, first);
    for (int n = first; n < first + count; n += kLanes, tone = tone * stride) {
        const Real place = iota(n - first - count / 2) * splat(1 / static_cast<float>(count));
        const Complex now = add_mul(splat(amplitude), splat(rise), place);
        store_samples(sub_mul(load_samples(window + n, kLanes), tone, now), window + n, kLanes);
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

constexpr int kPiece = 512;
constexpr int kPieces = kToneWindow / kPiece;

// A new tone must show beyond its strongest few pieces: with so many times the energy of chance, or
// in the next piece with this share of the power, which is five lines of the preamble.
constexpr int kBrief = 4;
constexpr double kSteady = 12;
constexpr double kStrong = 0.3;
// Or it begins in this window, and has this much of the other power in the last piece.
constexpr double kBegun = 0.33;
// Cycles a sample. Beyond it a line may be a neighbour's that the matched filter rejects. To follow
// its changes piece by piece would splash it into our band, so only a pure tone is taken.
constexpr double kSurelyInBand = (1 + kRolloff) / 4 - 0.05;
// Echoes can raise the signal's density, and so the scatter of a pure tone's pieces, by this.
constexpr double kChance = 4;
// A tone stays while the energy of its fit is so many times what the rest alone would give.
constexpr double kStillThere = 8;

// Samples. Fewer zeros in a row may be a coarse converter's.
constexpr int kShortestGap = 16;
using Gaps = std::bitset<kPiece / kShortestGap>;

/// Where a recorder has put zeros for lost samples, they must stay. Subtracting would leave lines
/// with no noise there, and two of those can pass for a field that outweighs all true fields.
Gaps gaps_in(const Sample* piece)
{
    Gaps gaps;
    for (std::size_t part = 0; part < gaps.size(); ++part, piece += kShortestGap) {
        gaps[part] =
            std::all_of(piece, piece + kShortestGap, [](Sample x) { return x == Sample{}; });
    }
    return gaps;
}

/// A tone's amplitude in each piece of a window, on the scale of the window's peak.
struct Amplitudes {
    std::array<Wide, kPieces> value;
    std::array<double, kPieces> weight; ///< the precision; 0 for a piece of blanks or zeros
    Wide mean;
    int filled;   ///< the pieces that are not blank
    double power; ///< of the filled pieces

    void measure(const Sample* window, double frequency, Sample dc, float scale)
    {
        Wide total;
        power = 0;
        filled = 0;
        for (int i = 0; i < kPieces; ++i) {
            float own = 0;
            value[i] = HRISOTFS_KERNEL(correlate_tone)(window, i * kPiece, kPiece, frequency, dc,
                                                       scale, own);
            power += own;
            filled += own > 0 ? 1 : 0;
            // The signal fills half the band, so a piece counts for half its samples.
            const double rest = std::max(own - std::norm(value[i]), 1e-6 * own);
            weight[i] = rest > 0 ? kPiece / (2 * rest) : 0;
            total += weight[i] * value[i];
        }
        power /= std::max(filled, 1);
        mean = total / (std::accumulate(weight.begin(), weight.end(), 0.0) + 1e-300);
    }

    /// The slope of their phase, in cycles a sample.
    double frequency_error() const
    {
        double total = 1e-300;
        double middle = 0;
        for (int i = 0; i < kPieces; ++i) {
            total += weight[i];
            middle += weight[i] * i;
        }
        middle /= total;
        double slope = 0;
        double spread = 1e-300;
        for (int i = 0; i < kPieces; ++i) {
            const Wide relative = value[i] * std::conj(mean);
            const double trust = weight[i] * std::abs(relative);
            slope += trust * (i - middle) * std::arg(relative);
            spread += trust * (i - middle) * (i - middle);
        }
        return std::clamp(slope / (spread * kTwoPi * kPiece), -1.0 / kToneWindow,
                          1.0 / kToneWindow);
    }

    /// Whether it lasts. The preamble and the field have lines too, but only in a few pieces. Quiet
    /// pieces do not vouch for it, so all are judged by the window's power.
    bool steady() const
    {
        std::array<Wide, kPieces> sorted = value;
        std::sort(sorted.begin(), sorted.end(),
                  [](Wide a, Wide b) { return std::norm(a) > std::norm(b); });
        // A faint tone shows by its phase, and a tone whose phase wanders by its strength.
        const Wide rest = std::accumulate(sorted.begin() + kBrief, sorted.end(), Wide{});
        const double chance = std::max(filled - kBrief, 1) * 2 * power / kPiece;
        const double last = std::norm(value.back());
        const bool begins = last > kStrong * power && weight.back() * last > kBegun * kPiece / 2;
        return begins || std::norm(rest) > kSteady * chance ||
               std::norm(sorted[kBrief]) > kStrong * power;
    }

    /// About their mean. It is 1 by chance.
    double scatter() const
    {
        double total = 0;
        for (int i = 0; i < kPieces; ++i) {
            total += weight[i] * std::norm(value[i] - mean);
        }
        return total / kPieces;
    }

    /// Draws them to their mean, all the way unless they differ by more than chance: a tone may
    /// begin, end or wander within the window. Returns their energy, over the energy of chance.
    double smooth()
    {
        const double kept = 1 - kChance / std::max(scatter(), kChance);
        double energy = 0;
        for (int i = 0; i < kPieces; ++i) {
            value[i] = weight[i] > 0 ? mean + kept * (value[i] - mean) : 0;
            energy += weight[i] * std::norm(value[i]);
        }
        return energy;
    }

    /// Over piece `i`: the lesser of its steps to its neighbours, so that an edge stays sharp.
    Wide rise(int i) const
    {
        const int middle = std::clamp(i, 1, kPieces - 2);
        const Wide before = value[middle] - value[middle - 1];
        const Wide after = value[middle + 1] - value[middle];
        return std::norm(before) < std::norm(after) ? before : after;
    }
};

} // namespace

bool cancel_tone(Sample* window, double& frequency, Sample dc, ToneKind kind)
{
    const float largest = peak(window, kToneWindow);
    Amplitudes amplitudes{};
    for (int round = 0; round < 2 && kind != ToneKind::kDc; ++round) {
        amplitudes.measure(window, frequency, dc, 1 / largest);
        frequency += amplitudes.frequency_error();
    }
    amplitudes.measure(window, frequency, dc, 1 / largest);
    if (std::abs(frequency) > kSurelyInBand && amplitudes.scatter() > kChance) {
        return false;
    }
    if ((kind == ToneKind::kNew && !amplitudes.steady()) || !(amplitudes.smooth() > kStillThere)) {
        return false;
    }
    for (int i = 0; i < kPieces; ++i) {
        const Sample amplitude = Sample(amplitudes.value[i]) * largest;
        const Sample rise = Sample(amplitudes.rise(i)) * largest;
        Sample* piece = window + std::ptrdiff_t{i} * kPiece;
        const Gaps gaps = gaps_in(piece);
        HRISOTFS_KERNEL(subtract_tone)(window, i * kPiece, kPiece, frequency, amplitude, rise);
        for (std::size_t part = 0; part < gaps.size(); ++part) {
            std::fill_n(piece + part * kShortestGap, gaps[part] ? kShortestGap : 0, Sample{});
        }
    }
    return true;
}

} // namespace hrisotfs
#endif
