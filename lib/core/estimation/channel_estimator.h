// Finds the paths and the noise level of a block: first from its pilots (pilot_fit.h), then from
// all its samples and the soft symbols. Each `y` is a block in time, on the scale of Channel.
#pragma once

#include "estimation/pilot_fit.h"

namespace hrisotfs
{

class ChannelEstimator
{
public:
    /// The arguments are PilotFit's.
    ChannelEstimator(const Waveform& waveform, float max_doppler, int per_tap, Estimator kind);

    const SoftSamples& pilots() const { return first_.pilots(); }

    /// PilotFit's hinted start if there is a `hint`, else its cold start of this `rank`.
    void start(const Plane& y, const Taps* hint, int rank, Channel& channel);

    /// Makes error() the residual of `symbols` under model(), estimates the noise from it, and sets
    /// weights().
    void weigh(const Plane& y, const SoftSamples& symbols, Channel& channel);

    /// After weigh(): refits, adds and drops paths over the whole block. model() must follow the
    /// channel's taps, and does so afterwards. Returns the power that this takes from the residual,
    /// over the noise.
    float refine(const SoftSamples& symbols, Channel& channel);

    /// EM's M-step for the noise, and with `dopplers` for the Doppler of the one path on every tap.
    /// `symbols` is the posterior.
    void maximise(const Plane& y, const SoftSamples& symbols, bool dopplers, Channel& channel);

    /// Makes model() follow `taps` over the whole block.
    void adopt(const Taps& taps) { residual_.adopt(taps, block_); }
    /// Makes error() the residual of `symbols` under model().
    void subtract(const Plane& y, const SoftSamples& symbols)
    {
        residual_.subtract(y, symbols, block_);
    }
    /// The same for pilots(), with less work.
    void subtract_pilots(const Plane& y);
    /// The noise level that error() shows, iterated from `guess`.
    float noise_in_error(const SoftSamples& symbols, float guess);

    BlockChannel& model() { return residual_.model(); }
    Plane& error() { return residual_.error(); }
    const RowValues& weights() const { return residual_.weights(); }

private:
    TapSamples& measure(const SoftSamples& symbols, int delay, const Tap& tap);

    float max_doppler_;
    std::size_t per_tap_;
    Rows block_;
    Residual residual_;
    PilotFit first_;
    std::vector<Run> data_runs_; ///< the rows that no pilot reaches
    TapFit fit_;
    Tap trial_;
};

} // namespace hrisotfs
