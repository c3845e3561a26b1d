#include "estimation/channel_estimator.h"

#include "modem/pilot_plane.h"

#include <cmath>
#include <numeric>

namespace hrisotfs
{
namespace
{

// Thresholds on the log-likelihood that a path gains. Noise alone exceeds x with probability
// exp(-x) for each independent delay and Doppler.
constexpr float kPilotThreshold = 6.0F;
constexpr float kAddThreshold = 10.0F;
constexpr float kKeepThreshold = 8.0F;

// A fit may leave the stated range by this many bins, as noise or a carrier offset can take it.
constexpr float kDopplerMargin = 0.5F;
constexpr int kMostSweeps = 4;
constexpr float kSettled = 2e-3F; // the power of a sweep's change in the gains
constexpr float kMostPower = 1.05F;
// If the hinted paths hold this share of the power, the search for others can wait for the data.
constexpr float kHintHolds = 0.8F;

} // namespace

float estimate_noise(const RowValues& power, const RowValues& interference, Rows rows, float noise)
{
    const float* seen = power.get();
    const float* expected = interference.get();
    for (int round = 0; round < 2; ++round) {
        float total = 0;
        float total_seen = 0;
        float total_expected = 0;
#pragma omp simd reduction(+ : total, total_seen, total_expected)
        for (int row = rows.first; row < rows.last; ++row) {
            const float variance = noise + expected[row];
            const float weight = 1 / (variance * variance);
            total += weight;
            total_seen += weight * seen[row];
            total_expected += weight * expected[row];
        }
        // A small difference of two large numbers is not believed.
        noise = std::max(total_seen - total_expected, 0.1F * total_seen) / total + kLeastNoise;
    }
    return noise;
}

ChannelEstimator::ChannelEstimator(const Waveform& waveform, float max_doppler, int per_tap)
    : max_doppler_(max_doppler), per_tap_(per_tap), pilot_columns_(waveform.pilot_columns()),
      block_{0, waveform.delay_bins()}, zone_{0, pilot_columns_ + waveform.max_delay()},
      pilots_(waveform), model_(waveform), error_(make_plane(waveform)), power_(block_.last),
      interference_(block_.last), weights_(block_.last), samples_(waveform),
      order_(waveform.max_delay() + 1)
{
    runs_.push_back({zone_, 0});
    // Within a run, a path should not turn by much more than a tenth of a cycle.
    const float turns_per_slot = max_doppler / static_cast<float>(waveform.doppler_bins());
    const int rest = block_.last - zone_.last;
    const int count =
        std::min({1 + static_cast<int>(turns_per_slot / 0.09F), TapSamples::kMaxRuns - 1, rest});
    for (int i = 0; i < count; ++i) {
        const Rows rows{zone_.last + rest * i / count, zone_.last + rest * (i + 1) / count};
        runs_.push_back({rows, static_cast<float>(rows.first + rows.last - 1) / 2});
    }

    const DopplerTransform to_time(waveform.doppler_bins(), DopplerTransform::kToTime);
    to_time(pilot_plane(waveform), pilots_.mean);
    pilots_.mean.wrap(waveform.max_delay(), 0);
    for (int row = 0; row < block_.last; ++row) {
        pilots_.variance[row] = static_cast<float>(waveform.data_cells_in_column(row)) /
                                static_cast<float>(waveform.doppler_bins());
    }
    pilots_.variance.wrap();
    candidates_.reserve(waveform.max_delay() + 1);
    trial_.reserve(kMaxComponents);
}

/// The power that the symbols' uncertainty puts on each row. `unexplained` is channel power that
/// no path accounts for yet, taken to lie on every tap alike.
void ChannelEstimator::spread(const SoftSamples& symbols, Rows rows, float unexplained)
{
    const int taps = zone_.last - pilot_columns_ + 1;
    float* out = interference_.get();
    std::fill(out + rows.first, out + rows.last, 0.0F);
    for (int delay = 0; delay < taps; ++delay) {
        const float power = model_.power(delay) + unexplained / static_cast<float>(taps);
        if (power > 0) {
            const float* variance = symbols.variance.get() - delay;
#pragma omp simd
            for (int row = rows.first; row < rows.last; ++row) {
                out[row] += power * variance[row];
            }
        }
    }
}

void ChannelEstimator::weigh(Rows rows, float noise)
{
    float* weights = weights_.get();
    const float* interference = interference_.get();
#pragma omp simd
    for (int row = rows.first; row < rows.last; ++row) {
        weights[row] = 1 / (noise + interference[row]);
    }
}

void ChannelEstimator::measure(const SoftSamples& symbols, int delay, const Tap& tap, int runs)
{
    runs_[0].centre = static_cast<float>(delay) + static_cast<float>(pilot_columns_ - 1) / 2;
    samples_.measure(error_, symbols.mean, weights_, delay, tap, runs_.data(), runs);
}

void ChannelEstimator::subtract_in_zone(const Plane& y, const Taps& taps)
{
    model_.set(taps, zone_);
    model_.residual(y, pilots_.mean, zone_, error_, power_);
}

/// Tap by tap, since delayed copies of a few pilots are far from orthogonal; and the strongest
/// first, lest its neighbours take its sidelobes for their own.
/// Returns the power of the change in the gains.
float ChannelEstimator::sweep_pilots(const Plane& y, bool hold_dopplers, Taps& taps)
{
    float change = 0;
    for (const int delay : order_) {
        Tap& tap = taps[delay];
        if (tap.empty()) {
            continue;
        }
        subtract_in_zone(y, taps);
        measure(pilots_, delay, tap, 1);
        trial_ = tap;
        if (hold_dopplers) {
            fit_.fit_gains(samples_, tap);
        } else {
            fit_.fit_paths(samples_, tap, max_doppler_);
        }
        for (std::size_t i = 0; i < tap.size(); ++i) {
            trial_[i].gain -= tap[i].gain;
        }
        change += tap_power(trial_);
    }
    return change;
}

void ChannelEstimator::fit_to_pilots(const Plane& y, bool hold_dopplers, Channel& channel,
                                     float least_noise)
{
    // Adjacent taps, as a fractional delay fills them, settle only after several sweeps.
    float change = sweep_pilots(y, hold_dopplers, channel.taps);
    for (int sweep = 1; sweep < kMostSweeps && change > kSettled; ++sweep) {
        change = sweep_pilots(y, true, channel.taps);
    }
    subtract_in_zone(y, channel.taps);
    spread(pilots_, zone_, std::max(0.0F, 1 - channel.noise - total_power(channel.taps)));
    channel.noise =
        std::max(estimate_noise(power_, interference_, zone_, channel.noise), least_noise);
    weigh(zone_, channel.noise);
}

bool ChannelEstimator::add_from_pilots(int rank, float threshold, Taps& taps)
{
    candidates_.clear();
    for (int delay = 0; delay < static_cast<int>(taps.size()); ++delay) {
        if (taps[delay].size() < std::min<std::size_t>(per_tap_, 3)) {
            measure(pilots_, delay, taps[delay], 1);
            candidates_.emplace_back(samples_.search(taps[delay], max_doppler_), delay);
        }
    }
    if (rank >= static_cast<int>(candidates_.size())) {
        return false;
    }
    std::nth_element(candidates_.begin(), candidates_.begin() + rank, candidates_.end(),
                     [](const auto& a, const auto& b) { return a.first.score > b.first.score; });
    const auto& [candidate, delay] = candidates_[rank];
    if (!(candidate.score > threshold)) {
        return false;
    }
    taps[delay].push_back(candidate.path);
    return true;
}

void ChannelEstimator::acquire(const Plane& y, const Taps* hint, int rank, Channel& channel)
{
    clear(channel.taps);
    channel.noise = 0.1F;
    std::iota(order_.begin(), order_.end(), 0);
    if (hint != nullptr) {
        channel.taps = *hint;
        model_.set(channel.taps, zone_);
        spread(pilots_, zone_, 0);
        std::sort(order_.begin(), order_.end(),
                  [this](int a, int b) { return model_.power(a) > model_.power(b); });
        // The surface is retuned between blocks: a gain's size is a guide, its phase is not.
        for (Tap& tap : channel.taps) {
            for (Component& path : tap) {
                path.prior = std::clamp(2 * std::norm(path.gain), 0.01F, 1.0F);
                path.gain = 0;
            }
        }
        weigh(zone_, channel.noise);
        sweep_pilots(y, true, channel.taps);
    } else {
        subtract_in_zone(y, channel.taps);
        spread(pilots_, zone_, 1 - channel.noise);
        weigh(zone_, channel.noise);
        add_from_pilots(rank, 0, channel.taps);
    }
    for (std::size_t added = 0; added <= channel.taps.size(); ++added) {
        fit_to_pilots(y, hint != nullptr && added == 0, channel);
        const bool explained = hint != nullptr && total_power(channel.taps) > kHintHolds;
        const float threshold = hint != nullptr ? kAddThreshold : kPilotThreshold;
        if (explained || !add_from_pilots(0, threshold, channel.taps)) {
            break;
        }
    }
    for (Tap& tap : channel.taps) {
        for (Component& path : tap) {
            path.prior = 1;
        }
    }
    // The paths that so few samples miss act as noise on the data.
    channel.noise += 0.5F * std::max(0.0F, 1 - channel.noise - total_power(channel.taps));
    // A fit of many taps takes up some of the data beside the pilots. If it were trusted, the
    // symbols there would be wrong and sure of it.
    const auto taps = static_cast<float>(model_.delays().size());
    channel.noise = std::max(channel.noise, kLeastPilotNoise * (taps - 1) / 2);
}

void ChannelEstimator::conclude_from_pilots(const Plane& y, bool plain, Channel& channel)
{
    for (std::size_t added = 0; added <= channel.taps.size(); ++added) {
        for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
            fit_to_pilots(y, false, channel, kLeastNoise);
        }
        if (!add_from_pilots(0, kKeepThreshold, channel.taps)) {
            break;
        }
    }
    if (plain) {
        std::fill(weights_.get(), weights_.get() + zone_.last, 1 / kLeastPilotNoise);
        for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
            sweep_pilots(y, true, channel.taps);
        }
    }
    channel.noise = std::max(channel.noise, kLeastPilotNoise);
}

void ChannelEstimator::adopt(const Taps& taps) { model_.set(taps, block_); }

void ChannelEstimator::subtract(const Plane& y, const SoftSamples& symbols)
{
    model_.residual(y, symbols.mean, block_, error_, power_);
}

void ChannelEstimator::subtract_pilots(const Plane& y)
{
    model_.residual(y, pilots_.mean, zone_, error_, power_);
    error_.copy_rows(y, {zone_.last, block_.last});
}

float ChannelEstimator::noise_in_error(const SoftSamples& symbols, float noise)
{
    spread(symbols, block_, 0);
    return estimate_noise(power_, interference_, block_, noise);
}

float ChannelEstimator::refine(const Plane& y, const SoftSamples& symbols, Channel& channel)
{
    subtract(y, symbols);
    channel.noise = noise_in_error(symbols, channel.noise);
    weigh(block_, channel.noise);
    const float limit = max_doppler_ + kDopplerMargin;
    float removed = 0;
    for (int delay = 0; delay < static_cast<int>(channel.taps.size()); ++delay) {
        Tap& tap = channel.taps[delay];
        measure(symbols, delay, tap, static_cast<int>(runs_.size()));
        if (!tap.empty()) {
            removed += fit_.prune(samples_, tap, limit, kKeepThreshold);
        }
        while (tap.size() < per_tap_) {
            const Candidate candidate = samples_.search(tap, tap.empty() ? max_doppler_ : limit);
            if (!(candidate.score > kAddThreshold)) {
                break;
            }
            removed += candidate.score;
            tap.push_back(candidate.path);
            fit_.fit_paths(samples_, tap, limit);
        }
    }
    // Timid symbols call for larger gains, which make them more timid. The power received caps it.
    const float excess = total_power(channel.taps) / kMostPower;
    if (excess > 1) {
        for (Tap& tap : channel.taps) {
            for (Component& path : tap) {
                path.gain /= std::sqrt(excess);
            }
        }
    }
    adopt(channel.taps);
    return removed / static_cast<float>(y.rows() * y.lanes());
}

void ChannelEstimator::refine_noise(const Plane& y, const SoftSamples& symbols, Channel& channel)
{
    adopt(channel.taps);
    subtract(y, symbols);
    spread(symbols, block_, 0);
    // EM adds the posterior variance to the residual. While 16QAM is still unsure that term feeds
    // on itself and stalls the detector, so it is capped.
    const float seen = std::accumulate(power_.get(), power_.get() + block_.last, 0.0F);
    const float unsure =
        std::accumulate(interference_.get(), interference_.get() + block_.last, 0.0F);
    channel.noise =
        (seen + std::min(unsure, seen / 4)) / static_cast<float>(block_.last) + kLeastNoise;
}

void ChannelEstimator::refine_dopplers(const SoftSamples& symbols, Channel& channel)
{
    weigh(block_, channel.noise);
    for (int delay = 0; delay < static_cast<int>(channel.taps.size()); ++delay) {
        Tap& tap = channel.taps[delay];
        measure(symbols, delay, tap, static_cast<int>(runs_.size()));
        trial_.clear();
        trial_.push_back(samples_.search(trial_, max_doppler_).path);
        fit_.fit_paths(samples_, trial_, max_doppler_ + kDopplerMargin);
        tap[0].doppler = trial_[0].doppler;
    }
}

} // namespace hrisotfs
