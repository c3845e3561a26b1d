// Fits the paths of one tap to its samples: min sum W |g - sum_i c_i exp(j 2 pi kappa_i t)|^2,
// plus |c_i|^2 / prior_i, by damped Gauss-Newton steps on all gains and Dopplers together.
#pragma once

#include "estimation/tap_samples.h"

namespace hrisotfs
{

class TapFit
{
public:
    TapFit();

    /// With the Dopplers held. Each of these returns the cost that is left.
    float fit_gains(const TapSamples& samples, Tap& tap);

    /// Gains and Dopplers, the latter kept within +-`limit` bins.
    float fit_paths(const TapSamples& samples, Tap& tap, float limit);

    /// As fit_paths, then drops paths that lower the cost by less than `threshold`.
    /// Returns by how much the cost fell.
    float prune(const TapSamples& samples, Tap& tap, float limit, float threshold);

private:
    struct Step {
        float cost_before;
        float gain; ///< the fall in cost that the linear model predicts
    };
    Step step(const TapSamples& samples, Tap& tap, int unknowns_per_path, double damping);

    Moments moments_{};
    float first_cost_ = 0; ///< before the last fit_paths
    Tap saved_;
    Tap smaller_;
};

} // namespace hrisotfs
