// Finds the paths and the noise level of a block from its samples and the soft symbols.
//
// Each row of the residual counts by 1 / (noise + the variance of the symbols that reach it), so
// the same fit leans on the pilots at first and on the whole block once the data is known.
#pragma once

#include "modem/doppler_transform.h"
#include "estimation/tap_fit.h"

namespace hrisotfs
{

/// The scale is that of the Receiver: the taps' power and the noise sum to about 1.
struct Channel {
    Taps taps;
    float noise = 1;
};

constexpr float kLeastNoise = 1e-5F; ///< keeps single precision sound
/// The pilots alone cannot tell a lower noise level from the data that reaches their rows.
constexpr float kLeastPilotNoise = 0.02F;

/// The maximum-likelihood noise variance, where row m of a residual has mean power `power[m]` and
/// should have noise + `interference[m]`. Iterates from `noise`.
float estimate_noise(const RowValues& power, const RowValues& interference, Rows rows, float noise);

class ChannelEstimator
{
public:
    /// `max_doppler` is in bins. `per_tap` is the most paths that one tap may hold.
    ChannelEstimator(const Waveform& waveform, float max_doppler, int per_tap);

    /// The samples before any data is known: the pilots, and unit variance on the data.
    const SoftSamples& pilots() const { return pilots_; }

    /// A first estimate, from the rows that the pilots reach. It starts from the delays and
    /// Dopplers of `hint` if there is one; if not, from the candidate of this `rank`, 0 the best.
    void acquire(const Plane& y, const Taps* hint, int rank, Channel& channel);

    /// For the baselines: takes acquire()'s result as far as the pilots alone can. With `plain`,
    /// the gains are those of ordinary least squares, which does not know where the data lies.
    void conclude_from_pilots(const Plane& y, bool plain, Channel& channel);

    /// Refits, adds and drops paths over the whole block, starting from model(), which then
    /// follows. Returns the power that this takes from the residual, as a share of the noise.
    float refine(const Plane& y, const SoftSamples& symbols, Channel& channel);

    /// The M-step for the noise. `symbols` is the posterior.
    void refine_noise(const Plane& y, const SoftSamples& symbols, Channel& channel);
    /// After that, the M-step for the Dopplers of one path on every tap.
    void refine_dopplers(const SoftSamples& symbols, Channel& channel);

    /// Makes model() follow `taps` over the whole block.
    void adopt(const Taps& taps);
    /// Makes error() the residual of `symbols` under model().
    void subtract(const Plane& y, const SoftSamples& symbols);
    /// The same for pilots(), with less work.
    void subtract_pilots(const Plane& y);
    /// The noise level that error() shows.
    float noise_in_error(const SoftSamples& symbols, float noise);

    BlockChannel& model() { return model_; }
    Plane& error() { return error_; }

private:
    void spread(const SoftSamples& symbols, Rows rows, float unexplained);
    void weigh(Rows rows, float noise);
    void measure(const SoftSamples& symbols, int delay, const Tap& tap, int runs);
    void subtract_in_zone(const Plane& y, const Taps& taps);
    float sweep_pilots(const Plane& y, bool hold_dopplers, Taps& taps);
    void fit_to_pilots(const Plane& y, bool hold_dopplers, Channel& channel,
                       float least_noise = kLeastPilotNoise);
    bool add_from_pilots(int rank, float threshold, Taps& taps);

    float max_doppler_;
    std::size_t per_tap_;
    int pilot_columns_;
    Rows block_;
    Rows zone_; ///< the rows that pilots reach
    std::vector<Run> runs_;
    SoftSamples pilots_;
    BlockChannel model_;
    Plane error_;
    RowValues power_;
    RowValues interference_;
    RowValues weights_;
    TapSamples samples_;
    TapFit fit_;
    std::vector<int> order_; ///< of the delays, for fit_to_pilots
    std::vector<std::pair<Candidate, int>> candidates_;
    Tap trial_;
};

} // namespace hrisotfs
