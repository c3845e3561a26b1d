// What a model of the channel leaves unexplained in a block, and how much each row of it counts.
//
// A row counts by 1 / (noise + the variance of the symbols that reach it), so the same fit leans on
// the pilots at first and on the whole block once the data is known.
#pragma once

#include "estimation/tap_samples.h"

namespace hrisotfs
{

/// The scale is that of the Receiver: the taps' power and the noise sum to about 1.
struct Channel {
    Taps taps;
    float noise = 1;
};

constexpr float kLeastNoise = 1e-5F; ///< keeps single precision sound

/// A workspace. Each call works on `rows` alone, and uses what the calls above it left there.
class Residual
{
public:
    explicit Residual(const Waveform& waveform);

    /// Makes model() follow `taps`.
    void adopt(const Taps& taps, Rows rows) { model_.set(taps, rows); }
    /// error() = y - H mean. The mean needs its halo.
    void subtract(const Plane& y, const SoftSamples& symbols, Rows rows);
    /// Makes model() and error() follow a change in the paths of one tap, which keeps at least one.
    /// noise() does not see it before the next subtract().
    void replace(int delay, const Tap& tap, const SoftSamples& symbols, Rows rows)
    {
        model_.replace(delay, tap, symbols.mean, rows, error_);
    }
    /// Notes the power that the symbols' variance puts on each row. `unexplained` is channel power
    /// that no path accounts for yet, taken to lie on every tap alike.
    void spread(const SoftSamples& symbols, Rows rows, float unexplained = 0);

    /// The maximum-likelihood noise variance beside that power, iterated from `guess`.
    float noise(Rows rows, float guess) const;
    /// The same as EM's M-step has it, for `symbols` that are a posterior.
    float em_noise(Rows rows) const;

    /// Sets the rows' weights for this noise variance.
    void weigh(Rows rows, float noise);
    /// Gives all rows one weight.
    void weigh_alike(Rows rows, float noise);
    /// The gain of the tap at `delay`, which now holds `tap`, sampled over these runs of rows.
    TapSamples& measure(const SoftSamples& symbols, int delay, const Tap& tap, const Run* runs,
                        int count);

    BlockChannel& model() { return model_; }
    Plane& error() { return error_; }
    const RowValues& weights() const { return weights_; }

private:
    int taps_;
    BlockChannel model_;
    Plane error_;
    RowValues power_; ///< of error_
    RowValues interference_;
    RowValues weights_;
    TapSamples samples_;
};

} // namespace hrisotfs
