// The first paths of a block, from the rows that its pilots reach, before any data is known.
#pragma once

#include "estimation/residual.h"
#include "estimation/tap_fit.h"

namespace hrisotfs
{

/// kJoint only needs a start. The baselines go as far as the pilots alone can take them, and
/// kLeastSquares then fits the gains as if it did not know where the data lies.
enum class Estimator { kJoint, kSeparate, kLeastSquares };

/// The pilots alone cannot tell a lower noise level from the data that reaches their rows.
constexpr float kLeastPilotNoise = 0.02F;

// Thresholds on the log-likelihood that a path gains. Noise alone exceeds x with probability
// exp(-x) for each independent delay and Doppler, of which the default scenario has about 25.
constexpr float kColdThreshold = 6.0F; ///< a false path in one start of 16; the data drops it again
constexpr float kAddThreshold = 10.0F; ///< in one search of 900
constexpr float kKeepThreshold = 8.0F; ///< lower, so that a faint path does not come and go

/// No call depends on an earlier one, nor on what the workspace held.
class PilotFit
{
public:
    /// `max_doppler` is in bins. `per_tap` is the most paths that one tap may hold.
    PilotFit(const Waveform& waveform, float max_doppler, int per_tap, Estimator kind,
             Residual& workspace);

    /// The samples before any data is known: the pilots, and unit variance on the data.
    const SoftSamples& pilots() const { return pilots_; }
    /// The rows that the pilots reach.
    Rows zone() const { return zone_; }
    /// Those rows, centred where the pilots lie on one tap.
    Run run(int delay) const;

    /// Adds paths greedily, the first being the candidate of this `rank`, 0 the best.
    void start_cold(const Plane& y, int rank, Channel& channel);
    /// Keeps the delays and Dopplers of `hint`, and fits their gains anew.
    void start_hinted(const Plane& y, const Taps& hint, Channel& channel);

private:
    void finish(const Plane& y, Channel& channel);
    void conclude(const Plane& y, Channel& channel);
    void subtract(const Plane& y, const Taps& taps);
    TapSamples& measure(int delay, const Tap& tap);
    float sweep(bool hold_dopplers, Taps& taps);
    void fit(const Plane& y, bool hold_dopplers, Channel& channel,
             float least_noise = kLeastPilotNoise);
    bool add_path(int rank, float threshold, Taps& taps);

    float max_doppler_;
    std::size_t per_tap_;
    Estimator kind_;
    int pilot_columns_;
    Rows zone_;
    SoftSamples pilots_;
    Residual& residual_;
    TapFit fit_;
    std::vector<int> order_; ///< of the delays in a sweep; each start sets it
    std::vector<std::pair<Candidate, int>> candidates_;
    Tap before_;
};

} // namespace hrisotfs
