// Detector ep: joint estimation and detection by expectation propagation. The symbols have a
// Gaussian prior (m, v), with one variance for each delay column. An iteration is:
//
//  1. equalise (equalizer.h):   x = m + correction / gain,   with variance 1 / gain - v
//  2. denoise x against the constellation (demapper.h), and divide x out of the result to get
//     the next (m, v)
//  3. refit the paths and the noise to (m, v) over the whole block (channel_estimator.h)
#include "detection/demapper.h"
#include "detection/detector.h"
#include "detection/ep/equalizer.h"
#include "detection/ep/llr_tempering.h"
#include "modem/pilot_plane.h"

#include <cmath>

namespace hrisotfs
{
namespace
{

constexpr int kIterations = 20;
constexpr float kDamping = 0.8F; // the weight of a new prior, from the second on
// The posterior variance over that of x, at most: at 1, dividing x out would divide by zero.
constexpr float kLargestShare = 0.7F;
// A prior's errors are rare and large, not Gaussian. If the equaliser trusts their true variance,
// neighbours confirm each other's errors, and the BER rises by half.
constexpr float kCaution = 2.0F;

constexpr float kUnsure = 0.3F; // a mean share from which most symbols are in doubt

// Over the noise. With less, the pilots agree with some channel by chance.
constexpr float kLeastPilotEnergy = 16.0F;

// When to stop. Variances are in squared_spacing().
constexpr float kHarmlessLoss = 0.04F;  // of the matched filter's precision
constexpr float kAllSure = 5e-6F;       // a variance that leaves nothing to decide
constexpr float kFitsChannel = 0.025F;  // a variance at which the channel's fit can be trusted
constexpr float kSettlesChannel = 0.2F; // a mean share at which a small refit is the last
constexpr float kSmallRefit = 0.3F;     // of the noise power
constexpr float kOverconfidence = 1.5F; // a rise in the noise estimate that reveals it
constexpr float kSteepFall = 0.5F;      // of the noise estimate, in one iteration
constexpr int kPatience = 3;            // iterations without progress

/// What the iterations on one block have reached. A doubt is the symbols' mean variance.
struct Progress {
    static constexpr float kUnknown = 1e9F;

    std::optional<float> known_noise;
    bool channel_final;
    float removed = 0; ///< by the last refit, as a share of the noise
    float last = kUnknown;
    float least = kUnknown;
    float last_noise = 0;
    int stalled = 0;

    /// Whether nothing is left to cancel, nothing is left to decide, or nothing improves.
    bool settles(float doubt, float loss, float noise)
    {
        stalled = doubt < 0.95F * least ? 0 : stalled + 1;
        least = std::min(least, doubt);
        const bool channel_good = known_noise ? noise < 1.1F * *known_noise
                                              : last < kFitsChannel && removed < 2 * kSmallRefit;
        last = doubt;
        // After a steep fall, the noise estimate is too low, and dense constellations seem too
        // sure.
        const bool noise_good = noise > kSteepFall * last_noise || doubt < kAllSure;
        last_noise = noise;
        return (channel_good && noise_good && loss < kHarmlessLoss) ||
               (channel_final && doubt < kAllSure && (!known_noise || channel_good)) ||
               stalled == kPatience;
    }
};

class EpDetector final : public Detector
{
public:
    EpDetector(const Waveform& waveform, const DetectorSettings& settings)
        : waveform_(waveform), max_iterations_(settings.max_iterations.value_or(kIterations)),
          raw_llr_(settings.raw_llr), kind_(settings.estimator), rows_(waveform.delay_bins()),
          estimator_(waveform, settings.max_doppler, kMaxComponents), equalizer_(waveform),
          demapper_(waveform), to_grid_(waveform.doppler_bins(), DopplerTransform::kToGrid),
          to_time_(waveform.doppler_bins(), DopplerTransform::kToTime),
          pilots_(pilot_plane(waveform)), prior_(make_plane(waveform)), work_(make_plane(waveform)),
          weighted_(make_plane(waveform)), symbols_(waveform),
          cautious_(rows_, halo_rows(waveform)), gain_(rows_), precision_(rows_),
          posterior_(rows_), factors_{RowValues(rows_), RowValues(rows_), RowValues(rows_)}
    {
    }

    void decode(const Plane& y, const Taps* hint, int rank, Estimate& estimate) override
    {
        estimator_.acquire(y, hint, rank, estimate.channel);
        if (kind_ != Estimator::kJoint) {
            estimator_.conclude_from_pilots(y, kind_ == Estimator::kLeastSquares, estimate.channel);
        }
        iterate(y, std::nullopt, estimate);
    }

    void detect(const Plane& y, Estimate& estimate) override
    {
        const float noise = estimate.channel.noise;
        // Trusting the true noise level at once locks QAM into errors that the joint receiver,
        // which starts unsure of it, avoids.
        estimate.channel.noise += max_iterations_ > 1 ? kLeastPilotNoise : 0;
        iterate(y, noise, estimate);
        estimate.channel.noise = noise;
    }

    void decide(const Estimate& estimate, float* llr, std::uint8_t* bits) const override
    {
        demapper_.decide(evidence(), llr, bits);
        if (!raw_llr_) {
            temper_llrs(waveform_, estimate, llr);
        }
    }

    void symbols(Sample* out) const override { demapper_.means(evidence(), out); }

private:
    Evidence evidence() const { return {&weighted_, &precision_, nullptr}; }

    void iterate(const Plane& y, std::optional<float> known_noise, Estimate& estimate)
    {
        Channel& channel = estimate.channel;
        estimate.iterations = 0;
        estimate.uncertainty = 1;
        estimate.locked = false;
        estimator_.adopt(channel.taps);
        estimator_.subtract_pilots(y);
        Progress progress{known_noise, known_noise || kind_ != Estimator::kJoint};
        while (!estimator_.model().delays().empty()) {
            const bool first = estimate.iterations++ == 0;
            const Plane& prior = first ? pilots_ : prior_;
            const float loss =
                equalize(prior, first ? estimator_.pilots().variance : cautious_, channel);
            estimate.uncertainty = demapper_.denoise(evidence(), work_, posterior_);
            const float doubt = estimate.uncertainty / squared_spacing(waveform_);
            if (progress.settles(doubt, loss, channel.noise) ||
                estimate.iterations >= max_iterations_) {
                estimate.locked = pilots_agree();
                return;
            }
            const float share = mean_share();
            update_prior(prior, share, first || doubt < kAllSure ? 1.0F : kDamping);
            update_channel(y, share, progress, channel);
        }
    }

    void update_channel(const Plane& y, float mean_share, Progress& progress, Channel& channel)
    {
        const float old_noise = channel.noise;
        if (!progress.channel_final) {
            progress.removed = estimator_.refine(y, symbols_, channel);
        }
        estimator_.subtract(y, symbols_);
        // While most are in doubt, too little noise makes sure symbols that show too much, and so
        // on.
        const float step = mean_share > kUnsure ? 0.5F : 1.0F;
        if (const std::optional<float> known = progress.known_noise) {
            channel.noise = *known + (1 - step) * (old_noise - *known);
            return;
        }
        const float noise = estimator_.noise_in_error(symbols_, channel.noise);
        channel.noise = old_noise + step * (noise - old_noise);
        if (channel.noise > kOverconfidence * old_noise) {
            progress.least = Progress::kUnknown; // a certainty that was false is no yardstick
        }
        if (mean_share < kSettlesChannel && progress.removed < kSmallRefit &&
            channel.noise > kSteepFall * old_noise) {
            progress.channel_final = true;
        }
    }

    /// Leaves x in weighted_ and precision_. Returns the share of the matched filter's precision
    /// that interference still takes.
    float equalize(const Plane& prior, const RowValues& variances, const Channel& channel)
    {
        equalizer_(estimator_.model(), variances, channel.noise, estimator_.error(), work_, gain_);
        to_grid_(work_, weighted_);
        const float* gain = gain_.get();
        const float* variance = variances.get();
        float* scale = factors_[0].get();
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
        blend({{&weighted_, &factors_[0]}, {&prior, &precision_}}, weighted_);
        return 1 - total * least / static_cast<float>(rows);
    }

    /// The posterior variance over that of x.
    float mean_share() const
    {
        const float* posterior = posterior_.get();
        const float* precision = precision_.get();
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int row = 0; row < rows_; ++row) {
            total += posterior[row] * precision[row];
        }
        return total * static_cast<float>(waveform_.doppler_bins() * waveform_.bits_per_symbol()) /
               static_cast<float>(waveform_.bits_per_block());
    }

    /// From the posterior in work_ and posterior_.
    void update_prior(const Plane& old, float mean_share, float damping)
    {
        const float* posterior = posterior_.get();
        const float* precision = precision_.get();
        float* of_posterior = factors_[0].get();
        float* of_evidence = factors_[1].get();
        float* of_old = factors_[2].get();
        float* variance = symbols_.variance.get();
        float* cautious = cautious_.get();
        const int rows = rows_;
        // With few symbols in doubt, a row's share tells where they are. With many it is only
        // noise.
        const float pooling = std::clamp(mean_share / kUnsure - 1, 0.0F, 1.0F);
        const float kept = (1 - damping) * (1 - damping);
        const float largest = std::clamp(mean_share, kLargestShare, 0.9F);
#pragma omp simd
        for (int row = 0; row < rows; ++row) {
            const float alone = posterior[row] * precision[row];
            const float own = alone > 0 ? alone + pooling * (mean_share - alone) : 0;
            const float share = own < largest ? own : largest;
            const float scale = damping / (1 - share);
            of_posterior[row] = scale;
            of_evidence[row] = -scale * share / precision[row];
            of_old[row] = 1 - damping;
            const float fresh = own / (precision[row] * (1 - share));
            // The old prior's error remains at its amplitude's share, so its variance at the
            // square.
            const float v = (1 - kept) * fresh + kept * variance[row];
            const float wary = damping * kCaution * fresh + (1 - damping) * cautious[row];
            variance[row] = v < 1 ? v : 1;
            cautious[row] = wary < 1 ? wary : 1;
        }
        blend({{&work_, &factors_[0]}, {&weighted_, &factors_[1]}, {&old, &factors_[2]}}, prior_);
        to_time_(prior_, symbols_.mean);
        symbols_.mean.wrap(waveform_.max_delay(), 0);
        symbols_.variance.wrap();
        cautious_.wrap();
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
    Estimator kind_;
    int rows_;
    ChannelEstimator estimator_;
    Equalizer equalizer_;
    Demapper demapper_;
    DopplerTransform to_grid_;
    DopplerTransform to_time_;
    Plane pilots_;
    Plane prior_;
    Plane work_;
    Plane weighted_;
    SoftSamples symbols_;
    RowValues cautious_;
    RowValues gain_;
    RowValues precision_;
    RowValues posterior_;
    std::array<RowValues, 3> factors_;
};

} // namespace

std::unique_ptr<Detector> make_ep_detector(const Waveform& waveform,
                                           const DetectorSettings& settings)
{
    return std::make_unique<EpDetector>(waveform, settings);
}

} // namespace hrisotfs
