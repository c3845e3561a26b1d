// Message passing on the factor graph of the paper's Section IV-A:
//
//     y[k, m] = sum_l h_l sum_k' gamma(k, m, l, k') x[k', (m - l) mod M] + w[k, m]
//     gamma   = exp(j 2 pi kappa (m / K - 1/2)) theta(k - k') (exp(-j 2 pi k' / N) if m < l)
//     theta(d) = sum_s exp(j 2 pi (kappa - d) s / N) / N
//
// Each observation is joined to every gain and to N symbols on each tap. Every message is formed
// as a total less its own share, in precisions, so an iteration costs O(|constellation| L M N^2).
#pragma once

#include "detection/demapper.h"

namespace hrisotfs
{

/// The Bernoulli-Gaussian prior of one tap's gain.
struct GainPrior {
    float activity; ///< alpha
    float variance; ///< lambda
};

/// The posterior of one gain.
struct GainBelief {
    float activity = 0; ///< pi: the probability that the tap holds a path
    Sample mean;        ///< if it does: Gamma
    float variance = 0; ///< if it does: Theta
};

struct MessageGraph {
    static constexpr double kMaxEdges = 1 << 25; ///< 12 bytes each

    explicit MessageGraph(const Waveform& waveform);

    /// Starts a block. The `received` grid must outlive the block.
    void reset(const Plane& received);
    void set_gain(int delay, Sample mean, float variance);
    void set_doppler(int delay, float doppler);

    /// Sums the symbols' messages at each observation, tap by tap. Comes first in an iteration.
    void project();

    /// Passes messages to the gains from the observations that pilots reach, and back to all
    /// (the graph's left part).
    void update_gains(const std::vector<GainPrior>& priors, float noise,
                      std::vector<GainBelief>& beliefs);

    /// Passes messages from the observations to the symbols and back (the right part), one symbol
    /// at a time, and backwards in odd iterations. `damping` is the weight of the new message.
    void update_symbols(float noise, float damping, int iteration);

    /// The product of all messages to each symbol.
    Evidence evidence() const { return {&weighted_mean, nullptr, &precision}; }

    /// A Gaussian for every cell. Only the real parts of `variance` are used.
    struct Gaussians {
        Plane mean;
        Plane variance;
    };
    struct TapState {
        Plane gamma;               ///< row k' without the wrap, row N + k' with it; lanes k
        std::vector<Sample> phase; ///< gamma's factor for each m
        Gaussians symbols;         ///< sum_k' gamma x at each observation
        Gaussians gain;            ///< the gain's message to each observation
        Gaussians to_gain;         ///< the observations' messages: weighted mean, and precision
        Floats edges; ///< the symbols' messages: [m][k'][mean.re, mean.im, variance][k]
    };

    Waveform waveform;
    const Plane* grid = nullptr;
    std::vector<TapState> taps;
    Floats scratch;
    Gaussians rest; ///< each observation less all messages, and their variance
    Plane weighted_mean;
    Plane precision;
};

} // namespace hrisotfs
