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
#include "detection/detector.h"
#include "detection/ep/burst_search.h"
#include "detection/ep/carrier_slip.h"
#include "detection/ep/equalizer.h"
#include "detection/ep/llr_tempering.h"
#include "detection/ep/prior.h"
#include "detection/ep/stopping.h"
#include "estimation/phase_tracker.h"
#include "modem/pilot_plane.h"

#include <cmath>

namespace hrisotfs
{
namespace
{

constexpr int kIterations = 20;
// Over the noise. A wrong channel's match with the pilots has a variance of half their energy, so
// at 16 it reaches half that energy with a chance of Q(2.8) = 0.2%.
constexpr float kLeastPilotEnergy = 16.0F;

/// The noise level for the next iteration, from the last and the one now `seen` or known.
/// While most symbols are in doubt, too little noise makes them too sure, and their errors then
/// show as too much noise. Half steps keep that from swinging, which would cost 53% more iterations
/// and 15% more errors on benchmarks/ber_curves.py.
float next_noise(float last, float seen, float mean_share)
{
    constexpr float kMostInDoubt = 0.3F;
    return last + (mean_share > kMostInDoubt ? 0.5F : 1.0F) * (seen - last);
}

class EpDetector final : public Detector
{
public:
    EpDetector(const Waveform& waveform, const DetectorSettings& settings)
        : waveform_(waveform), max_iterations_(settings.max_iterations.value_or(kIterations)),
          raw_llr_(settings.raw_llr), joint_(settings.estimator == Estimator::kJoint),
          rows_(waveform.delay_bins()),
          estimator_(waveform, settings.max_doppler, kMaxComponents, settings.estimator),
          phase_(waveform), equalizer_(waveform), demapper_(waveform), prior_(waveform),
          to_grid_(waveform.doppler_bins(), DopplerTransform::kToGrid),
          pilots_(pilot_plane(waveform)), work_(make_plane(waveform)),
          weighted_(make_plane(waveform)), gain_(rows_), scale_(rows_), precision_(rows_),
          posterior_(rows_), bursts_(waveform, settings.max_doppler)
    {
        if (CarrierSlip::possible(waveform)) {
            slip_.emplace(waveform);
        }
    }

    void decode(const Plane& y, const Estimate* hint, int rank, Estimate& estimate) override
    {
        estimator_.start(y, paths_of(hint), rank, estimate.channel);
        const Plane* mended = without_slip(y, estimate.channel);
        if (mended != nullptr) {
            estimator_.start(*mended, paths_of(hint), rank, estimate.channel);
        }
        phase_.reset(hint != nullptr ? hint->phase_walk : 0);
        iterate(mended != nullptr ? *mended : y, std::nullopt, estimate);
    }

    void detect(const Plane& y, Estimate& estimate) override
    {
        const float noise = estimate.channel.noise;
        // Trusting the true noise level at once locks QAM into errors that the joint receiver,
        // which starts unsure of it, avoids.
        estimate.channel.noise += max_iterations_ > 1 ? kLeastPilotNoise : 0;
        phase_.reset(0);
        iterate(y, noise, estimate);
        estimate.channel.noise = noise;
    }

    void decide(const Estimate& estimate, float* llr, std::uint8_t* bits) const override
    {
        demapper_.decide(evidence(), llr, bits);
        if (!raw_llr_) {
            temper_llrs(estimate.hardness, waveform_.bits_per_block(), llr);
        }
    }

    void symbols(Sample* out) const override { demapper_.means(evidence(), out); }

private:
    Evidence evidence() const { return {&weighted_, &precision_, nullptr}; }

    /// Knowing the pilots alone.
    void begin(const Plane& y, const Channel& channel)
    {
        estimator_.adopt(channel.taps);
        estimator_.subtract_pilots(y);
        prior_.reset();
    }

    const Plane* without_slip(const Plane& y, const Channel& channel)
    {
        if (!slip_ || total_power(channel.taps) == 0) {
            return nullptr;
        }
        begin(y, channel);
        equalize(prior_.grid(), estimator_.pilots().variance, channel);
        return slip_->undo(y, weighted_);
    }

    void iterate(const Plane& y, std::optional<float> known_noise, Estimate& estimate)
    {
        Channel& channel = estimate.channel;
        estimate.iterations = 0;
        estimate.uncertainty = 1;
        estimate.locked = false;
        begin(y, channel);
        StoppingRule stopping(joint_ && !known_noise);
        float refit = 0;
        bool search = false;
        while (!estimator_.model().delays().empty()) {
            const bool first = estimate.iterations++ == 0;
            const float loss = equalize(
                prior_.grid(), first ? estimator_.pilots().variance : prior_.cautious_variance(),
                channel);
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
            // A refit to the decisions saves the next prior, if it is the last.
            if (search && refits) {
                refit = refit_to(y, bursts_.samples(), channel);
            }
            if (search && stopping.trusts_channel(refit, channel.noise)) {
                break;
            }
            // With all symbols sure, what is left of the old prior would only bias the refit.
            prior_.update(evidence(), work_, posterior_, now.share, now.doubt >= kAllSure);
            if (!search && refits) {
                refit = refit_to(y, prior_.samples(), channel);
            }
            estimator_.subtract(phase_.samples(y), prior_.samples());
            const float seen = known_noise
                                   ? *known_noise
                                   : estimator_.noise_in_error(prior_.samples(), channel.noise);
            channel.noise = next_noise(now.noise, seen, now.share);
        }
        if (estimator_.model().delays().empty()) {
            return;
        }
        // Decisions hold the pilots, so this is asked before.
        estimate.locked = known_noise || pilots_agree();
        const std::optional<float> close_calls =
            search && estimate.locked ? std::optional(undo_bursts(y, known_noise, estimate))
                                      : std::nullopt;
        estimate.hardness = measure_hardness(waveform_, estimate, close_calls);
        // The symbols became sure before the noise settled, which would be reported up to 8 dB low.
        if (!search && !known_noise && !stopping.noise_is_steady()) {
            prior_.update(evidence(), work_, posterior_, 0, false);
            if (phase_.walk() > 0) {
                refit_to(y, prior_.samples(), channel);
            }
            estimator_.subtract(phase_.samples(y), prior_.samples());
            channel.noise = estimator_.noise_in_error(prior_.samples(), channel.noise);
        }
        estimate.phase_walk = phase_.matters(channel.noise) ? phase_.walk() : 0;
        phase_.fold_into(channel.taps);
    }

    /// Returns the power that this takes from the residual, over the noise.
    float refit_to(const Plane& y, const SoftSamples& symbols, Channel& channel)
    {
        estimator_.weigh(phase_.samples(y), symbols, channel);
        const float turned = phase_.update(y, estimator_.error(), estimator_.weights());
        if (phase_.walk() > 0) {
            estimator_.weigh(phase_.samples(y), symbols, channel);
        }
        return turned + estimator_.refine(symbols, channel);
    }

    /// Leaves x in weighted_ and precision_. Returns the share of the matched filter's precision
    /// that interference still takes.
    float equalize(const Plane& prior, const RowValues& variances, const Channel& channel)
    {
        equalizer_(estimator_.model(), variances, channel.noise, estimator_.error(), work_, gain_);
        to_grid_(work_, weighted_);
        const float* gain = gain_.get();
        const float* variance = variances.get();
        float* scale = scale_.get();
        float* precision = precision_.get();
        const int rows = rows_;
        // Taps left out of the band can make a row seem surer than the matched filter is.
        const float least = channel.noise / total_power(channel.taps);
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int row = 0; row < rows; ++row) {
            const float g = gain[row] > 1e-9F ? gain[row] : 1e-9F;
            const float rest = 1 - g * variance[row];
            scale[row] = 1 / (rest > g * least ? rest : g * least);
            precision[row] = g * scale[row];
            total += precision[row];
        }
        blend({{&weighted_, &scale_}, {&prior, &precision_}}, weighted_);
        return 1 - total * least / static_cast<float>(rows);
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
                refit = refit_to(y, bursts_.samples(), estimate.channel);
            }
            if (estimator_.model().delays().empty()) {
                estimate.locked = false;
                return close_calls;
            }
        }
    }

    /// An iteration whose equaliser is a matched filter beside the decisions, which it improves.
    BurstSearch::Outcome search_once(const Plane& y, std::optional<float> known_noise,
                                     Estimate& estimate)
    {
        const SoftSamples& decided = bursts_.samples();
        estimator_.subtract(phase_.samples(y), decided);
        const float noise =
            known_noise ? *known_noise : estimator_.noise_in_error(decided, estimate.channel.noise);
        equalizer_(estimator_.model(), decided.variance, noise, estimator_.error(), work_, gain_);
        to_grid_(work_, weighted_);
        const BurstSearch::Outcome outcome =
            bursts_.improve(estimator_.model(), noise, weighted_, gain_);
        // What the search gained had been counted as noise. The rest is too rough a difference to
        // be believed below a half.
        const float taken =
            known_noise ? 0 : outcome.gained / static_cast<float>(waveform_.block_length());
        estimate.channel.noise = std::max(noise * (1 - std::min(taken, 0.5F)), kLeastNoise);
        const float scale = noise / estimate.channel.noise;
        for (int row = 0; row < rows_; ++row) {
            scale_[row] = scale;
            precision_[row] = scale * gain_[row];
        }
        blend({{&weighted_, &scale_}, {&bursts_.decisions(), &precision_}}, weighted_);
        estimate.uncertainty = demapper_.denoise(evidence(), work_, posterior_);
        ++estimate.iterations;
        return outcome;
    }

    /// Data that is turned by a quarter cycle, or shifted by a bin, fits a wrong channel as well
    /// as the right one. Only the pilots tell.
    bool pilots_agree() const
    {
        float energy = 0;
        float match = 0;
        for (int row = 0; row < waveform_.pilot_columns(); ++row) {
            for (int lane = 0; lane < pilots_.lanes(); ++lane) {
                const Sample pilot = pilots_.get(row, lane);
                energy += std::norm(pilot) * precision_[row];
                match += (weighted_.get(row, lane) * std::conj(pilot)).real();
            }
        }
        return energy >= kLeastPilotEnergy && match >= 0.5F * energy;
    }

    Waveform waveform_;
    int max_iterations_;
    bool raw_llr_;
    bool joint_;
    int rows_;
    ChannelEstimator estimator_;
    PhaseTracker phase_;
    Equalizer equalizer_;
    Demapper demapper_;
    SymbolPrior prior_;
    DopplerTransform to_grid_;
    Plane pilots_;
    Plane work_;     ///< the equaliser's correction, then the posterior mean
    Plane weighted_; ///< x times its precision
    RowValues gain_;
    RowValues scale_;
    RowValues precision_;
    RowValues posterior_; ///< its variance
    BurstSearch bursts_;
    std::optional<CarrierSlip> slip_;
};

} // namespace

std::unique_ptr<Detector> make_ep_detector(const Waveform& waveform,
                                           const DetectorSettings& settings)
{
    return std::make_unique<EpDetector>(waveform, settings);
}

} // namespace hrisotfs
