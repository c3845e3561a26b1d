#include "sync/pilot_probe.h"

#include "modem/pilot_plane.h"
#include "support/turns.h"

#include <numeric>

namespace hrisotfs
{
namespace
{

constexpr int kCleanPeriods = Waveform::kSyncRepeats - 1; // the first takes up the echoes
// Of the signal's power: what data and fading add to the noise on the pilots.
constexpr double kDisturbance = 0.03;

/// The channel's taps, cyclic over the field's period, and the noise that is left beside them.
std::pair<std::vector<Wide>, double> field_taps(const std::vector<Sample>& sequence,
                                                const Sample* field)
{
    const auto period = static_cast<int>(sequence.size());
    std::vector<Wide> folded(period);
    double energy = 0;
    for (int n = period; n < (1 + kCleanPeriods) * period; ++n) {
        folded[n % period] += field[n];
        energy += std::norm(Wide(field[n]));
    }
    std::vector<Wide> taps(period);
    for (int delay = 0; delay < period; ++delay) {
        for (int n = 0; n < period; ++n) {
            taps[delay] += folded[(n + delay) % period] * Wide(std::conj(sequence[n]));
        }
        taps[delay] /= kCleanPeriods * period;
        energy -= kCleanPeriods * period * std::norm(taps[delay]);
    }
    return {taps, std::max(energy, 0.0) / ((kCleanPeriods - 1) * period)};
}

double power_of(const Wide* first, const Wide* last)
{
    return std::accumulate(first, last, 1e-300,
                           [](double sum, Wide x) { return sum + std::norm(x); });
}

} // namespace

PilotProbe::PilotProbe(const Waveform& waveform)
    : waveform_(waveform), pilots_(empty_grid(waveform)), slot_energy_(waveform.doppler_bins()),
      to_grid_(waveform.doppler_bins(), DopplerTransform::kToGrid),
      products_(2 * (waveform.max_delay() + 1), waveform.doppler_bins()),
      spectra_(products_.rows(), products_.lanes())
{
    DopplerTransform(waveform.doppler_bins(), DopplerTransform::kToTime)(pilot_plane(waveform),
                                                                         pilots_);
    for (int slot = 0; slot < pilots_.lanes(); ++slot) {
        for (int m = 0; m < waveform.pilot_columns(); ++m) {
            slot_energy_[slot] += std::norm(pilots_.get(m, slot));
        }
    }
}

PilotProbe::Result PilotProbe::operator()(const std::vector<Sample>& symbols)
{
    const int slots = waveform_.doppler_bins();
    const int window = waveform_.max_delay() + 1;
    const auto [taps, noise] = field_taps(waveform_.sync_sequence(), symbols.data());
    const auto period = static_cast<int>(taps.size());
    const double power = power_of(taps.data(), taps.data() + window);
    const double scale = 1 / std::sqrt(power + noise);

    Result result;
    result.snr = power / (noise + kDisturbance * power);
    result.lag =
        kCleanPeriods * period / 2.0 + waveform_.cp_length() + waveform_.pilot_columns() / 2.0;
    result.slots.resize(std::min(slots, std::max(4, slots / 4)));
    const Sample* block = symbols.data() + waveform_.sync_length() + waveform_.cp_length();
    for (int slot = 0; slot < slots; ++slot, block += waveform_.delay_bins()) {
        const Wide half_bin = turn(-0.5 * slot / slots);
        for (int delay = 0; delay < window; ++delay) {
            Wide product;
            for (int m = 0; m < waveform_.pilot_columns(); ++m) {
                product += Wide(block[m + delay]) * Wide(std::conj(pilots_.get(m, slot)));
            }
            product *= scale * std::conj(taps[delay]) / std::sqrt(power);
            products_.set(2 * delay, slot, Sample(product));
            products_.set(2 * delay + 1, slot, Sample(product * half_bin));
            if (slot < static_cast<int>(result.slots.size())) {
                result.slots[slot] += product;
            }
        }
    }
    to_grid_(products_, spectra_);
    const double energy = std::accumulate(slot_energy_.begin(), slot_energy_.end(), 1e-300);
    result.scores.resize(std::size_t{2} * slots);
    for (int delay = 0; delay < window; ++delay) {
        result.lag += delay * std::norm(taps[delay]) / power;
        for (int step = 0; step < 2 * slots; ++step) {
            result.scores[step] +=
                std::norm(Wide(spectra_.get(2 * delay + step % 2, step / 2))) * slots / energy;
        }
    }
    // Mirrored, an eighth of the field's power is spread evenly over all delays.
    const double outside = power_of(taps.data() + window, taps.data() + period);
    result.upright = *std::max_element(result.scores.begin(), result.scores.end()) -
                     (period - window) * std::log(outside);
    return result;
}

// A line through the first slots' gains is followed back to slot 0. Later slots would tell more of
// how the paths fade than of that.
CarrierGuess PilotProbe::from_phase(const Result& result, double fine) const
{
    double moments[3] = {};
    Wide sums[2];
    for (int slot = 0; slot < static_cast<int>(result.slots.size()); ++slot) {
        const Wide gain = result.slots[slot] * turn(-fine * slot * waveform_.delay_bins());
        sums[0] += gain;
        sums[1] += gain * static_cast<double>(slot);
        for (int order = 0; order < 3; ++order) {
            moments[order] += slot_energy_[slot] * std::pow(slot, order);
        }
    }
    const double determinant = moments[0] * moments[2] - moments[1] * moments[1];
    if (!(determinant > 1e-9)) {
        return {};
    }
    const Wide first = moments[2] * sums[0] - moments[1] * sums[1];
    const double field_energy =
        kCleanPeriods * static_cast<double>(waveform_.sync_sequence().size());
    const double variance = (moments[2] / determinant + 1 / field_energy) / (2 * result.snr);
    const double radians = kTwoPi * result.lag;
    return {std::arg(first) / radians, radians * radians / variance};
}

} // namespace hrisotfs
