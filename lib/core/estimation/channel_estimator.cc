#include "estimation/channel_estimator.h"

#include <cmath>

namespace hrisotfs
{
namespace
{

// A fit may leave the stated range by this many bins, as noise or a carrier offset can take it.
constexpr float kDopplerMargin = 0.5F;
// Of all taps. The block is scaled so that their power and the noise sum to about 1.
constexpr float kMostPower = 1.05F;

} // namespace

ChannelEstimator::ChannelEstimator(const Waveform& waveform, float max_doppler, int per_tap,
                                   Estimator kind)
    : max_doppler_(max_doppler), per_tap_(per_tap), block_{0, waveform.delay_bins()},
      residual_(waveform), first_(waveform, max_doppler, per_tap, kind, residual_)
{
    const int begin = first_.zone().last;
    // Within a run, a path should not turn by much more than a tenth of a cycle.
    const float turns_per_slot = max_doppler / static_cast<float>(waveform.doppler_bins());
    const int rest = block_.last - begin;
    const int count =
        std::min({1 + static_cast<int>(turns_per_slot / 0.09F), TapSamples::kMaxRuns - 1, rest});
    for (int i = 0; i < count; ++i) {
        const Rows rows{begin + rest * i / count, begin + rest * (i + 1) / count};
        data_runs_.push_back({rows, static_cast<float>(rows.first + rows.last - 1) / 2});
    }
    trial_.reserve(kMaxComponents);
}

void ChannelEstimator::start(const Plane& y, const Taps* hint, int rank, Channel& channel)
{
    if (hint != nullptr) {
        first_.start_hinted(y, *hint, channel);
    } else {
        first_.start_cold(y, rank, channel);
    }
}

TapSamples& ChannelEstimator::measure(const SoftSamples& symbols, int delay, const Tap& tap)
{
    Run runs[TapSamples::kMaxRuns] = {first_.run(delay)};
    std::copy(data_runs_.begin(), data_runs_.end(), runs + 1);
    return residual_.measure(symbols, delay, tap, runs, 1 + static_cast<int>(data_runs_.size()));
}

void ChannelEstimator::subtract_pilots(const Plane& y)
{
    residual_.subtract(y, pilots(), first_.zone());
    error().copy_rows(y, {first_.zone().last, block_.last});
}

float ChannelEstimator::noise_in_error(const SoftSamples& symbols, float guess)
{
    residual_.spread(symbols, block_);
    return residual_.noise(block_, guess);
}

void ChannelEstimator::weigh(const Plane& y, const SoftSamples& symbols, Channel& channel)
{
    subtract(y, symbols);
    channel.noise = noise_in_error(symbols, channel.noise);
    residual_.weigh(block_, channel.noise);
}

float ChannelEstimator::refine(const SoftSamples& symbols, Channel& channel)
{
    const float limit = max_doppler_ + kDopplerMargin;
    float removed = 0;
    for (int delay = 0; delay < static_cast<int>(channel.taps.size()); ++delay) {
        Tap& tap = channel.taps[delay];
        TapSamples& samples = measure(symbols, delay, tap);
        if (!tap.empty()) {
            removed += fit_.prune(samples, tap, limit, kKeepThreshold);
        }
        while (tap.size() < per_tap_) {
            const Candidate candidate = samples.search(tap, tap.empty() ? max_doppler_ : limit);
            if (!(candidate.score > kAddThreshold)) {
                break;
            }
            removed += candidate.score;
            tap.push_back(candidate.path);
            fit_.fit_paths(samples, tap, limit);
        }
    }
    // Unsure symbols have small means, which larger gains would fit, and those make the next means
    // smaller still. So the power that was received caps the gains.
    const float excess = total_power(channel.taps) / kMostPower;
    if (excess > 1) {
        amplify(channel.taps, 1 / std::sqrt(excess));
    }
    adopt(channel.taps);
    return removed / static_cast<float>(error().rows() * error().lanes());
}

void ChannelEstimator::maximise(const Plane& y, const SoftSamples& symbols, bool dopplers,
                                Channel& channel)
{
    adopt(channel.taps);
    subtract(y, symbols);
    residual_.spread(symbols, block_);
    channel.noise = residual_.em_noise(block_);
    residual_.weigh(block_, channel.noise);
    for (int delay = 0; dopplers && delay < static_cast<int>(channel.taps.size()); ++delay) {
        Tap& tap = channel.taps[delay];
        TapSamples& samples = measure(symbols, delay, tap);
        trial_.clear();
        trial_.push_back(samples.search(trial_, max_doppler_).path);
        fit_.fit_paths(samples, trial_, max_doppler_ + kDopplerMargin);
        tap[0].doppler = trial_[0].doppler;
    }
}

} // namespace hrisotfs
