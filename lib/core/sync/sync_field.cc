#include "sync/sync_field.h"

#include "support/turns.h"

#include <algorithm>
#include <numeric>

namespace hrisotfs
{
namespace
{

constexpr int kPeriods = Waveform::kSyncRepeats - 1;
// A wrong multiple of 1 / P scatters a field over all delays. With the whole band and one path it
// leaves a quality of 0.45 at most, or 0.55 if the signal is mirrored.
constexpr double kRightMultiple = 0.75;
// Noise passes this about once in 100,000 symbols; every second field does at -2 dB.
constexpr double kLeastLikeness = 0.12;
// Noise passes kWeakLikeness once in 1500 symbols. Its sum with two earlier stretches then passes
// kSummedLikeness once in 300 times. Every second field passes both limits at -4 dB.
constexpr double kWeakLikeness = 0.06;
constexpr double kSummedLikeness = 0.035;
constexpr double kWeakQuality = 0.2;
// The share of the power within a seventh of a period of where a field is due. Noise leaves 0, with
// a deviation of 0.03, and a field at -4 dB 0.26.
constexpr double kDueQuality = 0.125;
// A field must also have this share of its neighbour's quality. So the clearer the signal is, the
// less can the noise after a burst's end pass for a field.
constexpr double kDueShare = 0.35;
// A field that is a period off shows an SNR under this, however clean the signal.
constexpr double kUnambiguousSnr = 10;
// A narrow signal such as FM, whose few lines can pass for a field's, resembles itself by more than
// this one symbol later. Three echoes in a row, as 1, 2, 1, bring a field to 0.67.
constexpr double kNarrow = 0.8;
// The edge of a band that lies a symbol rate away has under half of that band's power, and is
// nearly as narrow. Its data passes for a poor field about once in twenty blocks.
constexpr double kEdgeShare = 0.5;
constexpr double kNarrowEdge = 0.55;
constexpr double kHysteresis = 0.08;

/// How the middle three periods of a field resemble each other, over all sampling phases.
struct Repetition {
    double energies[Field::kPhases] = {};
    Wide one_apart;
    Wide two_apart;

    double energy() const { return std::accumulate(std::begin(energies), std::end(energies), 0.0); }

    /// The carrier's turns in one period. The longer lag is the more precise, and the shorter lag
    /// tells its whole turns.
    double turns() const
    {
        const double rough = std::arg(one_apart) / kTwoPi;
        return rough + std::arg(two_apart * turn(-2 * rough)) / (2 * kTwoPi);
    }

    /// The SNR at the best phase. `repeated` is the share of the energy that stays in the sum of
    /// the periods: all of the signal, and a third of the noise.
    double snr(double repeated) const
    {
        const double noise = std::max(1.5 * (1 - repeated), 1e-6);
        const double strongest = *std::max_element(std::begin(energies), std::end(energies));
        return std::max(Field::kPhases * strongest / (energy() * noise) - 1, 1e-3);
    }
};

/// `y` holds three periods for each phase in turn.
Repetition compare_periods(const Sample* y, std::ptrdiff_t period)
{
    Repetition sums;
    for (int phase = 0; phase < Field::kPhases; ++phase, y += kPeriods * period) {
        for (int n = 0; n < period; ++n) {
            const Wide a = y[n];
            const Wide b = y[n + period];
            const Wide c = y[n + 2 * period];
            sums.energies[phase] += std::norm(a) + std::norm(b) + std::norm(c);
            sums.one_apart += b * std::conj(a) + c * std::conj(b);
            sums.two_apart += c * std::conj(a);
        }
    }
    return sums;
}

/// Sets the quality and the centre, from the `taps` delays of `power` from `first` on. The other
/// delays show how much of that is noise.
void judge_echoes(const std::vector<double>& power, int first, int taps, Field& field)
{
    const auto period = static_cast<int>(power.size());
    double inside = 0;
    double moment = 0;
    for (int tap = 0; tap < taps; ++tap) {
        inside += power[(first + tap) % period];
        moment += power[(first + tap) % period] * tap;
    }
    const double outside = std::accumulate(power.begin(), power.end(), 0.0) - inside;
    field.quality = inside - outside * taps / (period - taps);
    const auto middle = static_cast<int>(std::lround(moment / (inside + 1e-30)));
    field.centre = (first + middle + period / 2) % period - period / 2;
}

} // namespace

int best_window(const std::vector<double>& power, int taps)
{
    std::vector<double> weights;
    for (int tap = 0; tap < taps; ++tap) {
        const double x = (2.0 * tap + 1 - taps) / taps;
        weights.push_back(1 - 0.004 * x * x - 0.05 * (x * x * x * x) * (x * x * x * x));
    }
    std::vector<double> twice = power;
    twice.insert(twice.end(), power.begin(), power.end());
    int best = 0;
    double most = 0;
    for (int first = 0; first < static_cast<int>(power.size()); ++first) {
        const double held =
            std::inner_product(weights.begin(), weights.end(), twice.begin() + first, 0.0);
        if (held > most) {
            most = held;
            best = first;
        }
    }
    return best;
}

FieldFinder::FieldFinder(const Waveform& waveform, double largest_carrier)
    : period_(static_cast<int>(waveform.sync_sequence().size())),
      extent_(2 * std::max(waveform.sync_length() + waveform.cp_length() + waveform.block_length(),
                           6 * period_)),
      step_(std::int64_t{2} * waveform.block_period()),
      preamble_(std::int64_t{2} * waveform.frame_length() - step_ * waveform.blocks_per_frame()),
      // With one or two blocks in a frame, most fields have a preamble between them.
      spacing_(waveform.blocks_per_frame() > 2 ? step_ : std::int64_t{2} * waveform.frame_length()),
      largest_carrier_(largest_carrier), symbols_(kChunk + 6 * period_),
      sums_(kChunk + 5 * period_ + 1)
{
    for (int n = 0; n < 2 * period_; ++n) {
        matched_.push_back(std::conj(waveform.sync_sequence()[(n + period_ / 2) % period_]));
    }
}

Field FieldFinder::follow(const SampleStore& store, std::int64_t position, double carrier,
                          const Field& neighbour)
{
    Field field = measure(store, position, carrier, store.mean(position, extent_));
    if (!neighbour.weak() || !field.weak()) {
        const bool ambiguous = field.found() && field.snr < kUnambiguousSnr;
        return ambiguous ? choose_period(store, std::move(field), kHysteresis) : field;
    }
    if (!field.found()) {
        judge_where_due(field);
        field.vouched = field.quality > std::max(kDueQuality, kDueShare * neighbour.quality);
    }
    if (field.found()) {
        weigh_rivals(store, field);
    }
    return field;
}

void FieldFinder::judge_where_due(Field& field) const
{
    std::vector<double> power(period_);
    for (std::size_t i = 0; i < field.profile.size(); ++i) {
        power[i / Field::kPhases] += field.profile[i];
    }
    const int reach = period_ / 7;
    judge_echoes(power, period_ - reach, 2 * reach + 1, field);
}

void FieldFinder::weigh_rivals(const SampleStore& store, Field& field)
{
    const auto quality = [&](std::int64_t periods) {
        Field other = measure(store, field.centred_position() + 2 * periods * period_,
                              field.carrier, field.dc);
        judge_where_due(other);
        return other.quality;
    };
    const double own = quality(0);
    field.rivals = {quality(-1) - own, quality(1) - own};
}

/// A period too early or too late, most of a field still fits. So this tries both, and moves if
/// one is better by `margin`.
Field FieldFinder::choose_period(const SampleStore& store, Field field, double margin)
{
    const std::int64_t centre = field.centred_position();
    const double carrier = field.carrier;
    double least = field.quality + margin;
    for (const std::int64_t shift : {0, -period_, period_}) {
        Field other = measure(store, centre + 2 * shift, carrier, field.dc);
        if (shift == 0 || other.quality > least) {
            least = other.quality + (shift == 0 ? margin : 0);
            field = std::move(other);
        }
    }
    return field;
}

Field FieldFinder::measure(const SampleStore& store, std::int64_t position, double carrier,
                           Sample dc)
{
    const int length = kPeriods * period_;
    for (int phase = 0; phase < Field::kPhases; ++phase) {
        const double start =
            static_cast<double>(position + period_ - 1) + 2.0 * phase / Field::kPhases;
        filter_(store, {start, 0, carrier, dc}, length,
                symbols_.data() + std::ptrdiff_t{phase} * length);
    }
    Field field{
        position, carrier, 0, 0, 0, dc, std::vector<float>(std::size_t{Field::kPhases} * period_)};
    const Repetition sums = compare_periods(symbols_.data(), period_);
    if (!(sums.energy() > 0)) {
        return field;
    }
    field.power = sums.energy() / (Field::kPhases * length);
    field.carrier += sums.turns() / period_;
    const std::vector<double> power = find_echoes(sums.turns(), sums.energy(), field.profile);
    field.snr = sums.snr(std::accumulate(power.begin(), power.end(), 0.0));
    judge_echoes(power, best_window(power, period_ / 2), period_ / 2, field);
    return field;
}

/// Adds up the periods in symbols_, which advance by `turns` each, and correlates them with the
/// sequence. Fills `profile`, and returns its sum over the phases for each whole delay.
std::vector<double> FieldFinder::find_echoes(double turns, double energy,
                                             std::vector<float>& profile) const
{
    const std::ptrdiff_t period = period_;
    const std::ptrdiff_t length = kPeriods * period;
    const double scale = 1 / std::sqrt(energy * static_cast<double>(length));
    const Wide back[] = {scale, scale * turn(-turns), scale * turn(-2 * turns)};
    std::vector<Sample> folded(period);
    std::vector<double> power(period);
    for (int phase = 0; phase < Field::kPhases; ++phase) {
        const Sample* y = symbols_.data() + phase * length;
        for (int n = 0; n < period; ++n) {
            folded[n] = Sample(Wide(y[n]) * back[0] + Wide(y[n + period]) * back[1] +
                               Wide(y[n + 2 * period]) * back[2]);
        }
        for (int delay = 0; delay < period; ++delay) {
            const float share = std::norm(std::inner_product(
                folded.begin(), folded.end(), matched_.begin() + (period - delay), Sample{}));
            profile[Field::kPhases * delay + phase] = share;
            power[delay] += share;
        }
    }
    return power;
}

bool FieldFinder::is_narrow(const SampleStore& store, std::int64_t position, double carrier,
                            Sample dc, double limit)
{
    const int length = kPeriods * period_;
    filter_(store, {static_cast<double>(position + period_), 0, carrier, dc}, length + 1,
            symbols_.data());
    const Covariance neighbours = covariance(symbols_.data() + 1, symbols_.data(), length);
    return 2 * std::abs(neighbours.plain) > limit * neighbours.power;
}

/// Tries each multiple of 1 / P for the carrier, then a period earlier and later.
Field FieldFinder::acquire(const SampleStore& store, std::int64_t position, double carrier,
                           bool vouched)
{
    const Sample dc = store.dc(position, std::min(extent_, 2 * kChunk));
    if (is_narrow(store, position, carrier, dc, kNarrow)) {
        return {};
    }
    Field best;
    for (int multiple = -period_; multiple <= period_; ++multiple) {
        const double guess = carrier + static_cast<double>(multiple) / period_;
        if (std::abs(guess) < largest_carrier_) {
            if (Field field = measure(store, position, guess, dc); field.beats(best)) {
                best = std::move(field);
            }
        }
    }
    if (best.quality < kWeakQuality) {
        return {};
    }
    best = choose_period(store, std::move(best), 0);
    best.vouched = vouched && best.quality > kWeakQuality;
    if (!best.found() || is_alias(store, best)) {
        return {};
    }
    best.dc = store.mean(best.position, extent_);
    if (best.weak()) {
        weigh_rivals(store, best);
    }
    return best;
}

/// A field whose carrier is beyond the range can pass for a poor field within it.
bool FieldFinder::is_alias(const SampleStore& store, const Field& field)
{
    const double beside = measure(store, field.position, field.carrier + 1, field.dc).power;
    // A band's two edges cancel at one timing, so both halves of a symbol are tried.
    for (const std::int64_t position : {field.position, field.position + 1}) {
        if (field.power < kEdgeShare * beside &&
            is_narrow(store, position, field.carrier, field.dc, kNarrowEdge)) {
            return true;
        }
    }
    for (int multiple = 1 - period_; multiple <= period_; ++multiple) {
        // One symbol rate away, the edge of the signal's band has the very same sequence. Half a
        // symbol rate away, its half of the band reaches a quality of 0.82.
        const bool dangerous =
            multiple == period_ || std::abs(2 * std::abs(multiple) - period_) == 1;
        if (dangerous || (multiple != 0 && field.quality < kRightMultiple)) {
            const double other = field.carrier + static_cast<double>(multiple) / period_;
            if (measure(store, field.position, other, field.dc).beats(field) &&
                !is_narrow(store, field.position, other, field.dc, kNarrow)) {
                return true;
            }
        }
    }
    return false;
}

void FieldFinder::Sums::add(Sample now, Sample half_later, Sample later)
{
    period += Wide(later) * std::conj(Wide(now));
    half += Wide(half_later) * std::conj(Wide(now));
    energy += (std::norm(Wide(now)) + std::norm(Wide(later))) / 2;
}

FieldFinder::Sums FieldFinder::Sums::operator-(const Sums& other) const
{
    return {period - other.period, half - other.half, energy - other.energy};
}

double FieldFinder::Sums::likeness() const
{
    return energy > 0 ? (std::norm(period) - 2 * std::norm(half)) / (energy * energy) : 0;
}

FieldFinder::Sums FieldFinder::stretch(int symbol) const
{
    return sums_[symbol + kPeriods * period_] - sums_[symbol];
}

/// The carrier turns every field alike in a period, so their sums add up in phase. Returns nothing
/// unless there is room for both earlier fields.
FieldFinder::Sums FieldFinder::with_earlier(const SampleStore& store, std::int64_t position,
                                            std::int64_t earliest, Sums sums, Sample dc)
{
    if (position - 2 * spacing_ < earliest) {
        return {};
    }
    for (const std::int64_t start : {position - spacing_, position - 2 * spacing_}) {
        filter_(store, {static_cast<double>(start), 0, 0, dc}, (kPeriods + 1) * period_,
                symbols_.data());
        for (int n = 0; n < kPeriods * period_; ++n) {
            sums.add(symbols_[n], symbols_[n + period_ / 2], symbols_[n + period_]);
        }
    }
    return sums;
}

std::optional<Field> FieldFinder::search(const SampleStore& store, std::int64_t& position,
                                         std::int64_t earliest)
{
    const std::int64_t start = position;
    const Sample dc = store.dc(start, 2 * kChunk);
    filter_(store, {static_cast<double>(start), 0, 0, dc}, static_cast<int>(symbols_.size()),
            symbols_.data());
    Sums total{};
    for (std::size_t n = 0; n + 1 < sums_.size(); ++n) {
        total.add(symbols_[n], symbols_[n + period_ / 2], symbols_[n + period_]);
        sums_[n + 1] = total;
    }
    const auto likeness = [this](int symbol) { return stretch(symbol).likeness(); };
    for (int symbol = 0; symbol < kChunk; symbol += 4) {
        // What is left of the running sums after a far louder stretch is rounding: begin anew.
        if (sums_[symbol + kPeriods * period_].energy < (1 + 1e-10) * sums_[symbol].energy) {
            position += std::int64_t{2} * symbol;
            return std::nullopt;
        }
        if (likeness(symbol) < kWeakLikeness) {
            continue;
        }
        int peak = symbol;
        for (int other = symbol; other <= symbol + 2 * period_; ++other) {
            peak = likeness(other) > likeness(peak) ? other : peak;
        }
        if (peak > symbol + period_) { // still rising
            symbol += period_ / 2;
            continue;
        }
        const std::int64_t at = start + std::int64_t{2} * peak;
        const Sums summed = with_earlier(store, at, earliest, stretch(peak), dc);
        const bool vouched = summed.likeness() > kSummedLikeness;
        if (const bool alone = likeness(peak) > kLeastLikeness; alone || vouched) {
            const double turned = std::arg((alone ? stretch(peak) : summed).period);
            if (Field field = acquire(store, at, turned / (kTwoPi * period_), vouched);
                field.found()) {
                return field;
            }
        }
        symbol = peak + period_;
    }
    position += std::int64_t{2} * kChunk;
    return std::nullopt;
}

} // namespace hrisotfs
