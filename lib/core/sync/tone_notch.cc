#include "sync/tone_notch.h"

#include "support/turns.h"

#include <hrisotfs/pulse.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/tone_notch.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

#include <array>
#include <numeric>
#include <utility>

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
/// `power` becomes that of (x - dc) scale.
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

HWY_EXPORT(correlate_tone);
HWY_EXPORT(subtract_tone);

namespace
{

using Wide = std::complex<double>;

constexpr int kWindow = ToneNotch::kWindow;
constexpr int kRows = 64;
constexpr int kColumns = kWindow / kRows;
constexpr int kPiece = 512;
constexpr int kPieces = kWindow / kPiece;
constexpr std::size_t kMostTones = 6;

// A look at the spectrum costs as much as decoding a block, so it is taken only so often, and when
// a glance at the window's end shows a strong tone or a rise in level.
constexpr int kLookEvery = 128;
constexpr int kGlance = 1024;
// The share of the power that resembles itself at a long lag. For 512 symbols of data its RMS is
// 0.044, and it passes this once in ten million.
constexpr double kSuspectShare = 0.18;
// A line over the mean of its neighbours. A tone 20 dB under the signal reaches it, and the signal
// itself in about one look of 100,000, given that the mean is estimated.
constexpr float kLine = 27;
constexpr int kNeighbours = 256;
// A new tone must show beyond its strongest few pieces: with so many times the energy of chance, or
// in the next one with this share of the power, which is five lines of the preamble.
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
// Nearer to 0, in cycles a window, a tone moves the window's mean by more than 1% of its amplitude.
constexpr double kNearDc = 32;

/// A tone's amplitude in each piece of a window, on the scale of the window's peak.
struct Amplitudes {
    std::array<Wide, kPieces> value;
    std::array<double, kPieces> weight; ///< the precision; 0 for a piece of blanks or zeros
    Wide mean;
    int filled;   ///< the pieces that are not blank
    double power; ///< of those

    void measure(const Sample* window, double frequency, Sample dc, float scale)
    {
        Wide total;
        power = 0;
        filled = 0;
        for (int i = 0; i < kPieces; ++i) {
            float own = 0;
            value[i] = HWY_DYNAMIC_DISPATCH(correlate_tone)(window, i * kPiece, kPiece, frequency,
                                                            dc, scale, own);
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
        return std::clamp(slope / (spread * kTwoPi * kPiece), -1.0 / kWindow, 1.0 / kWindow);
    }

    /// Whether it lasts. The preamble and the field have lines too, but only in a few pieces. Quiet
    /// pieces do not vouch for it, so all are judged by the window's power.
    bool steady() const
    {
        std::array<Wide, kPieces> sorted = value;
        std::sort(sorted.begin(), sorted.end(),
                  [](Wide a, Wide b) { return std::norm(a) > std::norm(b); });
        // A faint tone shows by its phase, and one whose phase wanders by its strength.
        const Wide rest = std::accumulate(sorted.begin() + kBrief, sorted.end(), Wide{});
        const double chance = std::max(filled - kBrief, 1) * 2 * power / kPiece;
        const bool begins = weight.back() * std::norm(value.back()) > kBegun * kPiece / 2;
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
    /// begin, end or wander within the window. Returns their energy, over that of chance.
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

enum class Kind { kNew, kKnown, kDc };

/// Corrects a tone's `frequency` and subtracts it. Returns false if it is not there.
bool cancel(Sample* window, double& frequency, Sample dc, Kind kind)
{
    const float largest = peak(window, kWindow);
    Amplitudes amplitudes{};
    for (int round = 0; round < 2 && kind != Kind::kDc; ++round) {
        amplitudes.measure(window, frequency, dc, 1 / largest);
        frequency += amplitudes.frequency_error();
    }
    amplitudes.measure(window, frequency, dc, 1 / largest);
    if (std::abs(frequency) > kSurelyInBand && amplitudes.scatter() > kChance) {
        return false;
    }
    if ((kind == Kind::kNew && !amplitudes.steady()) || !(amplitudes.smooth() > kStillThere)) {
        return false;
    }
    for (int i = 0; i < kPieces; ++i) {
        const Sample amplitude = Sample(amplitudes.value[i]) * largest;
        const Sample rise = Sample(amplitudes.rise(i)) * largest;
        HWY_DYNAMIC_DISPATCH(subtract_tone)(window, i * kPiece, kPiece, frequency, amplitude, rise);
    }
    return true;
}

/// The most of the power that one line of the field or of the preamble may hold.
double own_lines(const Waveform& waveform)
{
    if (!waveform.scrambles()) {
        return 1; // text or zeros may then be a tone
    }
    // A sequence of P symbols has P lines. Each holds duty^2 / P, times the channel's gain there.
    const auto share = [](int length, int recurrence, std::size_t period) {
        const double duty = static_cast<double>(length) / std::min(recurrence, kWindow / 2);
        return 8 * duty * duty / static_cast<double>(period);
    };
    const double field =
        share(waveform.sync_length(), waveform.block_period(), waveform.sync_sequence().size());
    const double preamble =
        share(waveform.reflect_start(0), waveform.segment_start(1), waveform.training().size());
    return std::min(std::max(field, preamble), 0.15);
}

} // namespace

ToneNotch::ToneNotch(const Waveform& waveform, double radio_centre)
    : radio_centre_(radio_centre), lag_(3 * static_cast<int>(waveform.sync_sequence().size())),
      least_share_(own_lines(waveform)), first_(kColumns, DopplerTransform::kToGrid),
      second_(kRows, DopplerTransform::kToGrid), samples_(kRows, kColumns),
      halfway_(kRows, kColumns), transposed_(kColumns, kRows), lines_(kColumns, kRows),
      spectrum_(kWindow)
{
    for (int n = 0; n < kWindow; ++n) {
        taper_.push_back(static_cast<float>(1 - turn((n + 0.5) / kWindow).real()));
        const int product = (n % kRows) * (n / kRows);
        twiddles_.emplace_back(turn(-static_cast<double>(product) / kWindow));
    }
}

void ToneNotch::operator()(SampleStore& store, std::int64_t position)
{
    Sample* window = store.edit(position, kWindow);
    const auto dc = [&] { return store.mean(position, kWindow); };
    for (auto tone = tones_.begin(); tone != tones_.end();) {
        tone = cancel(window, *tone, dc(), Kind::kKnown) ? tone + 1 : tones_.erase(tone);
    }
    const bool due = --until_look_ < 0;
    until_look_ = due ? kLookEvery : until_look_;
    if (suspects(window) || due) {
        while (tones_.size() < kMostTones) {
            std::optional<double> tone = find(window);
            if (!tone || !cancel(window, *tone, dc(), Kind::kNew)) {
                break;
            }
            tones_.push_back(*tone);
            // It may have begun too late in the last window to be seen there.
            if (const std::int64_t before = position - kWindow; position > 0) {
                double earlier = *tone;
                cancel(store.edit(before, kWindow), earlier, store.mean(before, kWindow),
                       Kind::kKnown);
            }
            // The mixer's image of it is fainter, but need not be sought.
            double image = fraction(2 * radio_centre_ - *tone);
            if (std::abs(image - *tone) > kNearDc / kWindow &&
                cancel(window, image, dc(), Kind::kKnown)) {
                tones_.push_back(image);
            }
        }
    }
    hold_dc(store, position);
}

/// Part of a tone near 0 is taken for DC, and so is left in. The DC is then held where it was,
/// since a step would ruin a block, until it has come back there by itself.
void ToneNotch::hold_dc(SampleStore& store, std::int64_t position)
{
    const bool near = std::any_of(tones_.begin(), tones_.end(),
                                  [](double tone) { return std::abs(tone) < kNearDc / kWindow; });
    if (!near && !holding_) {
        return;
    }
    if (!holding_) {
        dc_ = store.mean(position < 0 ? position : position - kWindow, kWindow);
    }
    double zero = 0;
    holding_ = cancel(store.edit(position, kWindow), zero, dc_, Kind::kDc) || near;
}

/// The lag is one and a half periods of the field, at which nothing of ours resembles itself.
bool ToneNotch::suspects(const Sample* window)
{
    const Sample* last = window + kWindow - kGlance;
    const Covariance glance = covariance(last, last - lag_, kGlance);
    // A transmitter's own tone begins with its signal, and the next window is the first to be full.
    if (glance.power > 2 * std::exchange(last_power_, glance.power)) {
        until_look_ = 0;
    }
    return 2 * std::abs(glance.plain) > kSuspectShare * glance.power;
}

/// The frequency of the strongest line, if that is a tone.
std::optional<double> ToneNotch::find(const Sample* window)
{
    transform(window);
    const auto top = std::max_element(spectrum_.begin(), spectrum_.end());
    const auto line = static_cast<int>(top - spectrum_.begin());
    std::array<float, kNeighbours> around{};
    for (int i = 0; i < kNeighbours; ++i) {
        around[i] = spectrum_[(line + i - kNeighbours / 2 + kWindow) % kWindow];
    }
    auto* const median = around.begin() + kNeighbours / 2;
    std::nth_element(around.begin(), median, around.end());
    const double total = std::accumulate(spectrum_.begin(), spectrum_.end(), 0.0);
    // The median of an exponential distribution is ln 2 of its mean.
    if (*top > kLine * *median / std::log(2.0F) && *top > least_share_ * total) {
        return fraction(static_cast<double>(line) / kWindow);
    }
    return std::nullopt;
}

/// Of the window less its DC as the taper sees it. Its plain mean would leave a line at 0 where a
/// burst touches the window's edge.
void ToneNotch::transform(const Sample* window)
{
    const auto taper = [&](int n) {
        return std::abs(window[n].real()) + std::abs(window[n].imag()) < 1e30F ? taper_[n] : 0;
    };
    Wide total;
    double weight = 1e-30;
    for (int n = 0; n < kWindow; ++n) {
        total += taper(n) > 0 ? window[n] * taper(n) : 0;
        weight += taper(n);
    }
    const Sample dc(total / weight);
    const float scale = 1 / peak(window, kWindow);
    for (int n = 0; n < kWindow; ++n) {
        samples_.set(n % kRows, n / kRows, taper(n) > 0 ? (window[n] - dc) * scale * taper(n) : 0);
    }
    first_(samples_, halfway_);
    for (int n = 0; n < kWindow; ++n) {
        transposed_.set(n / kRows, n % kRows, halfway_.get(n % kRows, n / kRows) * twiddles_[n]);
    }
    second_(transposed_, lines_);
    for (int k = 0; k < kWindow; ++k) {
        spectrum_[k] = std::norm(lines_.get(k % kColumns, k / kColumns));
    }
}

} // namespace hrisotfs
#endif
