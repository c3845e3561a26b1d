// Detector ep: joint estimation and detection by expectation propagation. The symbols have a
// Gaussian prior (m, v). An iteration is:
//
//  1. equalise (equalizer.h):   x = m + correction / gain,   with variance 1 / gain - v
//  2. denoise x against the constellation (demapper.h), and decide whether to go on (stopping.h)
//  3. divide x out of the result to get the next (m, v) (prior.h)
//  4. refit the paths and the noise to (m, v) over the whole block (channel_estimator.h), and the
//     oscillators' phase if it wanders (phase_tracker.h)
//
// Where errors can come in bursts, a search for them takes over once they are few (burst_search.h).
#include "detection/ep/burst_search.h"
#include "detection/ep/ep_steps.h"
#include "detection/ep/llr_tempering.h"
#include "detection/ep/stopping.h"

namespace hrisotfs
{
namespace
{

class EpDetector final : public EpSteps
{
public:
    EpDetector(const Waveform& waveform, const DetectorSettings& settings)
        : EpSteps(waveform, settings), raw_llr_(settings.raw_llr),
          bursts_(waveform, demapper_.pilots, settings.max_doppler)
    {
    }

    void decide(const Estimate& estimate, float* llr, std::uint8_t* bits) const override
    {
        demapper_.decide(evidence(), llr, bits);
        if (!raw_llr_) {
            temper_llrs(estimate.hardness, waveform_.bits_per_block(), llr);
        }
    }

private:
    void iterate(const Plane& y, std::optional<float> known_noise, Estimate& estimate) override
    {
        Channel& channel = estimate.channel;
        StoppingRule stopping(joint_ && !known_noise);
        float refit = 0;
        bool search = false;
        while (has_paths()) {
            const bool first = estimate.iterations++ == 0;
            const float loss = equalize(
                first ? estimator_.pilots().variance : prior_.cautious_variance(), channel);
            estimate.uncertainty = demapper_.denoise(evidence(), work_, posterior_);
            const Progress now{estimate.uncertainty / squared_spacing(waveform_),
                               prior_.mean_share(evidence(), posterior_), loss, channel.noise,
                               refit};
            const StoppingRule::Verdict verdict = stopping(now);
            const bool last = estimate.iterations >= max_iterations_;
            search = !last && may_hide_bursts(now) && makes_bursts(estimator_.model());
            if (search) {
                bursts_.decide(evidence());
            }
            if (verdict == StoppingRule::kStop || last) {
                break;
            }
            const bool refits = verdict == StoppingRule::kRefitChannel || phase_.walk() > 0;
            // If this refit turns out to be the last, using the decisions saves a prior.
            if (search && refits) {
                refit = refit_to(y, bursts_.samples, channel);
            }
            if (search && stopping.trusts_channel(refit, channel.noise)) {
                break;
            }
            // With all symbols sure, what is left of the old prior would only bias the refit.
            prior_.update(evidence(), work_, posterior_, now.share, now.doubt >= kAllSure);
            if (!search && refits) {
                refit = refit_to(y, prior_.samples(), channel);
            }
            channel.noise =
                next_noise(now.noise, subtract_prior(y, known_noise, channel), now.share);
        }
        if (!has_paths()) {
            return;
        }
        // The search's decisions hold the true pilots, and would always agree with them. So the
        // lock is judged before the search.
        estimate.locked = known_noise || pilots_agree();
        const std::optional<float> close_calls =
            search && estimate.locked ? std::optional(undo_bursts(y, known_noise, estimate))
                                      : std::nullopt;
        estimate.hardness = measure_hardness(waveform_, estimate, close_calls);
        // If the symbols became sure before the noise estimate settled, it is up to 8 dB too low.
        if (!search && !known_noise && !stopping.noise_is_steady()) {
            prior_.update(evidence(), work_, posterior_, 0, false);
            if (phase_.walk() > 0) {
                refit_to(y, prior_.samples(), channel);
            }
            channel.noise = subtract_prior(y, known_noise, channel);
        }
        fold_phase(estimate);
    }

    /// Searches from the decisions in bursts_, and returns the close calls.
    float undo_bursts(const Plane& y, std::optional<float> known_noise, Estimate& estimate)
    {
        for (float refit = 0;;) {
            const auto [gained, close_calls] = search_once(y, known_noise, estimate);
            if (search_has_settled(gained / static_cast<float>(waveform_.block_length()), refit) ||
                estimate.iterations >= max_iterations_) {
                return close_calls;
            }
            bursts_.decide(evidence());
            if (joint_ && !known_noise) {
                refit = refit_to(y, bursts_.samples, estimate.channel);
            }
            if (!has_paths()) {
                estimate.locked = false;
                return close_calls;
            }
        }
    }

    /// An iteration whose equaliser is a matched filter beside the decisions, which it improves.
    BurstSearch::Outcome search_once(const Plane& y, std::optional<float> known_noise,
                                     Estimate& estimate)
    {
        const SoftSamples& decided = bursts_.samples;
        estimator_.subtract(phase_.samples(y), decided);
        const float noise =
            known_noise ? *known_noise : estimator_.noise_in_error(decided, estimate.channel.noise);
        equalizer_(estimator_.model(), decided.variance, noise, estimator_.error(), work_, gain_);
        to_grid_(work_, weighted_);
        const BurstSearch::Outcome outcome =
            bursts_.improve(estimator_.model(), noise, weighted_, gain_);
        // What the search gained had been counted as noise. The noise without that gain is a rough
        // difference, so it is never taken to be under half the noise before.
        const float taken =
            known_noise ? 0 : outcome.gained / static_cast<float>(waveform_.block_length());
        estimate.channel.noise = std::max(noise * (1 - std::min(taken, 0.5F)), kLeastNoise);
        const float scale = noise / estimate.channel.noise;
        for (int row = 0; row < rows_; ++row) {
            scale_[row] = scale;
            precision_[row] = scale * gain_[row];
        }
        blend({{&weighted_, &scale_}, {&bursts_.decided, &precision_}}, weighted_);
        estimate.uncertainty = demapper_.denoise(evidence(), work_, posterior_);
        ++estimate.iterations;
        return outcome;
    }

    bool raw_llr_;
    BurstSearch bursts_;
};

} // namespace

std::unique_ptr<Detector> make_ep_detector(const Waveform& waveform,
                                           const DetectorSettings& settings)
{
    return std::make_unique<EpDetector>(waveform, settings);
}

} // namespace hrisotfs
