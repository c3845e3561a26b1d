#include "sync_field.h"

#include "turns.h"

#include <algorithm>
#include <numeric>

namespace hrisotfs
{
namespace
{

using Wide = std::complex<double>;

constexpr int kPeriods = Waveform::kSyncRepeats - 1;
constexpr double kLargestCarrier = 0.035;
// Noise passes this about once in 100,000 symbols; a field does from an SNR of -2 dB.
constexpr double kLeastLikeness = 0.12;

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

FieldFinder::FieldFinder(const Waveform& waveform)
    : period_(static_cast<int>(waveform.sync_sequence().size())),
      extent_(2 * (waveform.sync_length() + waveform.cp_length() + waveform.block_length())),
      symbols_(kChunk + 6 * period_), sums_(kChunk + 5 * period_ + 1)
{
    for (int n = 0; n < 2 * period_; ++n) {
        matched_.push_back(std::conj(waveform.sync_sequence()[(n + period_ / 2) % period_]));
    }
}

Field FieldFinder::measure(const SampleStore& store, std::int64_t position, double carrier)
{
    return measure(store, position, carrier, store.mean(position, extent_));
}

Field FieldFinder::measure(const SampleStore& store, std::int64_t position, double carrier,
                           Sample dc)
{
    const std::ptrdiff_t period = period_;
    const std::ptrdiff_t length = kPeriods * period;
    double energies[Field::kPhases] = {};
    Wide one_apart;
    Wide two_apart;
    for (int phase = 0; phase < Field::kPhases; ++phase) {
        Sample* y = symbols_.data() + phase * length;
        const double start =
            static_cast<double>(position + period - 1) + 2.0 * phase / Field::kPhases;
        filter_(store, {start, 0, carrier, dc}, static_cast<int>(length), y);
        for (int n = 0; n < period; ++n) {
            const Wide a = y[n];
            const Wide b = y[n + period];
            const Wide c = y[n + 2 * period];
            energies[phase] += std::norm(a) + std::norm(b) + std::norm(c);
            one_apart += b * std::conj(a) + c * std::conj(b);
            two_apart += c * std::conj(a);
        }
    }
    Field field{position, carrier, 0, 0, 0, dc, std::vector<float>(Field::kPhases * period)};
    const double energy = std::accumulate(std::begin(energies), std::end(energies), 0.0);
    if (!(energy > 0)) {
        return field;
    }
    // The longer lag is the more precise, and the shorter one tells its whole turns.
    const double rough = std::arg(one_apart) / kTwoPi;
    const double turns = rough + std::arg(two_apart * turn(-2 * rough)) / (2 * kTwoPi);
    field.carrier += turns / period_;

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
            field.profile[Field::kPhases * delay + phase] = share;
            power[delay] += share;
        }
    }
    // Of the noise, a third stays in the sum of three periods.
    const double repeated = std::accumulate(power.begin(), power.end(), 0.0);
    const double noise = std::max(1.5 * (1 - repeated), 1e-6);
    const double strongest = *std::max_element(std::begin(energies), std::end(energies));
    field.snr = std::max(Field::kPhases * strongest / (energy * noise) - 1, 1e-3);

    const int taps = period_ / 2;
    const int first = best_window(power, taps);
    double inside = 0;
    double moment = 0;
    for (int tap = 0; tap < taps; ++tap) {
        inside += power[(first + tap) % period];
        moment += power[(first + tap) % period] * tap;
    }
    field.quality = inside - (repeated - inside) * taps / (period_ - taps);
    const auto middle = static_cast<int>(std::lround(moment / (inside + 1e-30)));
    field.centre = (first + middle + period_ / 2) % period_ - period_ / 2;
    return field;
}

/// Tries each multiple of 1 / P for the carrier, then a period earlier and later.
Field FieldFinder::acquire(const SampleStore& store, std::int64_t position, double carrier)
{
    const Sample dc = store.mean(position, std::min(extent_, 2 * kChunk));
    Field best;
    const auto consider = [&](std::int64_t where, double guess) {
        if (Field field = measure(store, where, guess, dc); field.quality > best.quality) {
            best = std::move(field);
        }
    };
    for (int multiple = -period_; multiple <= period_; ++multiple) {
        const double guess = carrier + static_cast<double>(multiple) / period_;
        if (std::abs(guess) < kLargestCarrier) {
            consider(position, guess);
        }
    }
    if (best.quality < 0.2) {
        return {};
    }
    const Field rough = std::move(best);
    best = {};
    for (const std::int64_t shift : {-period_, 0, period_}) {
        consider(rough.centred_position() + 2 * shift, rough.carrier);
    }
    return best.found() ? measure(store, best.position, best.carrier) : best;
}

double FieldFinder::likeness(int symbol) const
{
    const Sums& from = sums_[symbol];
    const Sums& to = sums_[symbol + kPeriods * period_];
    const double energy = to.energy - from.energy;
    // What is left of the running sums after a far louder stretch is rounding.
    if (!(energy > 1e-12 * to.energy)) {
        return 0;
    }
    return (std::norm(to.period - from.period) - 2 * std::norm(to.half - from.half)) /
           (energy * energy);
}

std::optional<Field> FieldFinder::search(const SampleStore& store, std::int64_t& position)
{
    const std::int64_t start = position;
    filter_(store, {static_cast<double>(start), 0, 0, store.mean(start, 2 * kChunk)},
            static_cast<int>(symbols_.size()), symbols_.data());
    Sums total{};
    for (std::size_t n = 0; n + 1 < sums_.size(); ++n) {
        const Wide now = symbols_[n];
        const Wide later = symbols_[n + period_];
        total.period += later * std::conj(now);
        total.half += Wide(symbols_[n + period_ / 2]) * std::conj(now);
        total.energy += (std::norm(now) + std::norm(later)) / 2;
        sums_[n + 1] = total;
    }
    for (int symbol = 0; symbol < kChunk; symbol += 4) {
        if (likeness(symbol) < kLeastLikeness) {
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
        const Wide turned = sums_[peak + kPeriods * period_].period - sums_[peak].period;
        Field field =
            acquire(store, start + std::int64_t{2} * peak, std::arg(turned) / (kTwoPi * period_));
        if (field.found()) {
            return field;
        }
        symbol = peak + period_;
    }
    position += std::int64_t{2} * kChunk;
    return std::nullopt;
}

} // namespace hrisotfs
