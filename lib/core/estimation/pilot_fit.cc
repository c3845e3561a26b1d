#include "estimation/pilot_fit.h"

#include "modem/pilot_plane.h"

#include <numeric>

namespace hrisotfs
{
namespace
{

constexpr float kFirstNoise = 0.1F;
constexpr int kMostSweeps = 4;
constexpr float kSettled = 2e-3F; // the power of a sweep's change in the gains
// If the hinted paths hold this share of the power, the search for more paths can wait for the
// data.
constexpr float kHintHolds = 0.8F;

} // namespace

PilotFit::PilotFit(const Waveform& waveform, float max_doppler, int per_tap, Estimator kind,
                   Residual& workspace)
    : max_doppler_(max_doppler), per_tap_(per_tap), kind_(kind),
      pilot_columns_(waveform.pilot_columns()), zone_{0, waveform.pilot_reach()}, pilots_(waveform),
      residual_(workspace), order_(waveform.max_delay() + 1)
{
    for (int row = 0; row < waveform.delay_bins(); ++row) {
        pilots_.variance[row] = static_cast<float>(waveform.data_cells_in_column(row)) /
                                static_cast<float>(waveform.doppler_bins());
    }
    pilots_.set_symbols(pilot_plane(waveform));
    candidates_.reserve(waveform.max_delay() + 1);
    before_.reserve(kMaxComponents);
}

Run PilotFit::run(int delay) const
{
    return {zone_, static_cast<float>(delay) + static_cast<float>(pilot_columns_ - 1) / 2};
}

void PilotFit::start_cold(const Plane& y, int rank, Channel& channel)
{
    clear(channel.taps);
    channel.noise = kFirstNoise;
    std::iota(order_.begin(), order_.end(), 0);
    subtract(y, channel.taps);
    residual_.spread(pilots_, zone_, 1 - channel.noise);
    residual_.weigh(zone_, channel.noise);
    add_path(rank, 0, channel.taps);
    for (std::size_t added = 0; added <= channel.taps.size(); ++added) {
        fit(y, false, channel);
        if (!add_path(0, kColdThreshold, channel.taps)) {
            break;
        }
    }
    finish(y, channel);
}

void PilotFit::start_hinted(const Plane& y, const Taps& hint, Channel& channel)
{
    channel.taps = hint;
    channel.noise = kFirstNoise;
    residual_.adopt(hint, zone_);
    residual_.spread(pilots_, zone_);
    residual_.weigh(zone_, channel.noise);
    const BlockChannel& model = residual_.model();
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(),
              [&](int a, int b) { return model.power(a) > model.power(b); });
    // The surface is retuned between blocks: a gain's size is a guide, its phase is not.
    for (Tap& tap : channel.taps) {
        for (Component& path : tap) {
            path.prior = std::clamp(2 * std::norm(path.gain), 0.01F, 1.0F);
            path.gain = 0;
        }
    }
    subtract(y, channel.taps);
    sweep(true, channel.taps);
    for (std::size_t added = 0; added <= channel.taps.size(); ++added) {
        fit(y, added == 0, channel);
        if (total_power(channel.taps) > kHintHolds || !add_path(0, kAddThreshold, channel.taps)) {
            break;
        }
    }
    for (Tap& tap : channel.taps) {
        for (Component& path : tap) {
            path.prior = 1;
        }
    }
    finish(y, channel);
}

void PilotFit::finish(const Plane& y, Channel& channel)
{
    // The paths that so few samples miss act as noise on the data.
    channel.noise += 0.5F * std::max(0.0F, 1 - channel.noise - total_power(channel.taps));
    // A fit of many taps takes up some of the data beside the pilots. If it were trusted, the
    // symbols there would be wrong and sure of it.
    const auto taps = static_cast<float>(residual_.model().delays().size());
    channel.noise = std::max(channel.noise, kLeastPilotNoise * (taps - 1) / 2);
    if (kind_ != Estimator::kJoint) {
        conclude(y, channel);
    }
}

void PilotFit::conclude(const Plane& y, Channel& channel)
{
    for (std::size_t added = 0; added <= channel.taps.size(); ++added) {
        for (int round = 0; round < kMostSweeps; ++round) {
            fit(y, false, channel, kLeastNoise);
        }
        if (!add_path(0, kKeepThreshold, channel.taps)) {
            break;
        }
    }
    if (kind_ == Estimator::kLeastSquares) {
        subtract(y, channel.taps);
        residual_.weigh_alike(zone_, kLeastPilotNoise);
        for (int round = 0; round < kMostSweeps; ++round) {
            sweep(true, channel.taps);
        }
    }
    channel.noise = std::max(channel.noise, kLeastPilotNoise);
}

void PilotFit::subtract(const Plane& y, const Taps& taps)
{
    residual_.adopt(taps, zone_);
    residual_.subtract(y, pilots_, zone_);
}

TapSamples& PilotFit::measure(int delay, const Tap& tap)
{
    const Run rows = run(delay);
    return residual_.measure(pilots_, delay, tap, &rows, 1);
}

/// Refits tap by tap, since delayed copies of a few pilots are far from orthogonal; and the
/// strongest tap first, lest its neighbours take its sidelobes for their own. The residual must
/// follow `taps`, and keeps up. Returns the power of the change in the gains.
float PilotFit::sweep(bool hold_dopplers, Taps& taps)
{
    float change = 0;
    for (const int delay : order_) {
        Tap& tap = taps[delay];
        if (tap.empty()) {
            continue;
        }
        const TapSamples& samples = measure(delay, tap);
        before_ = tap;
        if (hold_dopplers) {
            fit_.fit_gains(samples, tap);
        } else {
            fit_.fit_paths(samples, tap, max_doppler_);
        }
        residual_.replace(delay, tap, pilots_, zone_);
        for (std::size_t i = 0; i < tap.size(); ++i) {
            before_[i].gain -= tap[i].gain;
        }
        change += tap_power(before_);
    }
    return change;
}

void PilotFit::fit(const Plane& y, bool hold_dopplers, Channel& channel, float least_noise)
{
    // Adjacent taps, as a fractional delay fills them, settle only after several sweeps.
    subtract(y, channel.taps);
    float change = sweep(hold_dopplers, channel.taps);
    for (int round = 1; round < kMostSweeps && change > kSettled; ++round) {
        change = sweep(true, channel.taps);
    }
    residual_.subtract(y, pilots_, zone_);
    residual_.spread(pilots_, zone_, std::max(0.0F, 1 - channel.noise - total_power(channel.taps)));
    channel.noise = std::max(residual_.noise(zone_, channel.noise), least_noise);
    residual_.weigh(zone_, channel.noise);
}

bool PilotFit::add_path(int rank, float threshold, Taps& taps)
{
    candidates_.clear();
    for (int delay = 0; delay < static_cast<int>(taps.size()); ++delay) {
        if (taps[delay].size() < std::min<std::size_t>(per_tap_, 3)) {
            candidates_.emplace_back(measure(delay, taps[delay]).search(taps[delay], max_doppler_),
                                     delay);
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

} // namespace hrisotfs
