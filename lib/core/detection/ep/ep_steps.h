// The steps of expectation propagation that do not depend on what is known of the symbols' bits:
// starting, equalising and refitting. ep_detector.cc and turbo_detector.cc each make a loop of
// them.
#pragma once

#include "detection/detector.h"
#include "detection/ep/carrier_slip.h"
#include "detection/ep/equalizer.h"
#include "detection/ep/prior.h"
#include "estimation/phase_tracker.h"

namespace hrisotfs
{

class EpSteps : public Detector
{
public:
    void detect_jointly(const Plane& y, const Estimate* hint, int rank, Estimate& estimate) final;
    void detect(const Plane& y, Estimate& estimate) final;
    void symbols(Sample* out) const final { demapper_.means(evidence(), out); }

protected:
    EpSteps(const Waveform& waveform, const DetectorSettings& settings);

    /// The loop. begin() has been called, and the channel has a path.
    virtual void iterate(const Plane& y, std::optional<float> known_noise, Estimate& estimate) = 0;

    Evidence evidence() const { return {&weighted_, &precision_, nullptr}; }
    bool has_paths() { return !estimator_.model().delays().empty(); }

    /// Sets the residual and the prior to know the pilots alone.
    void begin(const Plane& y, const Channel& channel);
    /// `y` without a slip of the carrier, or null if it has none.
    const Plane* without_slip(const Plane& y, const Channel& channel);

    /// Leaves x in weighted_ and precision_. Returns the share of the matched filter's precision
    /// that interference still takes. `left` is the Equalizer's.
    float equalize(const RowValues& variances, const Channel& channel,
                   std::optional<float> left = {});

    /// Returns the power that this takes from the residual, over the noise.
    float refit_to(const Plane& y, const SoftSamples& symbols, Channel& channel);

    /// Subtracts prior_'s symbols from `y` for a new residual, and returns the noise level that the
    /// residual shows.
    float subtract_prior(const Plane& y, std::optional<float> known_noise, const Channel& channel);

    /// Data that is turned by a quarter cycle, or shifted by a bin, fits a wrong channel as well
    /// as the right channel. Only the pilots tell.
    bool pilots_agree() const;

    /// Moves what the phase tracker has found into the estimate.
    void fold_phase(Estimate& estimate) const;

    Waveform waveform_;
    int max_iterations_;
    bool joint_;
    int rows_;
    ChannelEstimator estimator_;
    PhaseTracker phase_;
    Equalizer equalizer_;
    Demapper demapper_;
    SymbolPrior prior_;
    DopplerTransform to_grid_;
    Plane work_;     ///< the equaliser's correction, then the posterior mean
    Plane weighted_; ///< x times its precision
    RowValues gain_;
    RowValues scale_;
    RowValues precision_;
    RowValues posterior_; ///< the posterior variance

private:
    void run(const Plane& y, std::optional<float> known_noise, Estimate& estimate);

    std::optional<CarrierSlip> slip_;
};

/// The noise level for the next iteration, from the `last` level and the level now `seen` or known.
/// While most symbols are in doubt, too little noise makes them too sure, and their errors then
/// show as too much noise. Half steps keep the level from swinging, which would cost 53% more
/// iterations and 15% more errors on benchmarks/ber_curves.py.
float next_noise(float last, float seen, float mean_share);

} // namespace hrisotfs
