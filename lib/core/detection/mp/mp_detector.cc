// Detector mp, the paper's Section IV. Each iteration passes messages to the gains and to the
// symbols (mp_graph.h), then takes one EM step on the Dopplers, the noise and the sparse prior:
//
//     lambda_l = sum_blocks pi_l (|Gamma_l|^2 + Theta_l) / sum_blocks pi_l,   alpha = mean pi_l
//
// The sums are over this block and the block that gave the hint.
#include "detection/detector.h"
#include "detection/mp/mp_graph.h"

namespace hrisotfs
{
namespace
{

constexpr int kIterations = 50;
constexpr float kDamping = 0.6F;
constexpr float kSignificance = 10.0F; // |Gamma|^2 / Theta of a tap that is reported

class MpDetector final : public Detector
{
public:
    MpDetector(const Waveform& waveform, const DetectorSettings& settings)
        : max_iterations_(settings.max_iterations.value_or(kIterations)),
          joint_(settings.estimator == Estimator::kJoint), max_delay_(waveform.max_delay()),
          graph_(waveform), estimator_(waveform, settings.max_doppler, 1, settings.estimator),
          demapper_(waveform), to_grid_(waveform.doppler_bins(), DopplerTransform::kToGrid),
          grid_(make_plane(waveform)), posterior_(make_plane(waveform)), symbols_(waveform),
          priors_(max_delay_ + 1), beliefs_(max_delay_ + 1)
    {
    }

    void detect_jointly(const Plane& y, const Estimate* hint, int rank, Estimate& estimate) override
    {
        Channel& channel = estimate.channel;
        estimator_.start(y, paths_of(hint), rank, channel);
        start(y, channel.taps, joint_ ? 0.01F : 0, estimate);
        std::fill(priors_.begin(), priors_.end(), GainPrior{0.5F, 1 / 3.0F});
        while (true) {
            graph_.project();
            if (joint_) {
                graph_.update_gains(priors_, channel.noise, beliefs_);
                for (int delay = 0; delay <= max_delay_; ++delay) {
                    channel.taps[delay][0].gain = beliefs_[delay].activity * beliefs_[delay].mean;
                }
            }
            const bool settled = pass_symbols(estimate);
            symbols_.set_symbols(posterior_);
            if (settled) {
                break;
            }
            estimator_.maximise(y, symbols_, joint_, channel);
            if (joint_) {
                for (int delay = 0; delay <= max_delay_; ++delay) {
                    graph_.set_doppler(delay, channel.taps[delay][0].doppler);
                }
                learn_priors(paths_of(hint));
            }
        }
        for (int delay = 0; delay <= max_delay_; ++delay) {
            const GainBelief& belief = beliefs_[delay];
            if (!(joint_ ? std::norm(belief.mean) > kSignificance * belief.variance
                         : channel.taps[delay][0].gain != Sample{})) {
                channel.taps[delay].clear();
            }
        }
        estimate.locked = total_power(channel.taps) > 0;
    }

    void detect(const Plane& y, Estimate& estimate) override
    {
        Taps& taps = estimate.channel.taps;
        if (std::any_of(taps.begin(), taps.end(), [](const Tap& tap) { return tap.size() > 1; })) {
            throw std::invalid_argument("detector mp takes one path on a delay tap; ep takes more");
        }
        start(y, taps, 0, estimate);
        graph_.project();
        while (!pass_symbols(estimate)) {
        }
        for (Tap& tap : taps) {
            if (tap[0].gain == Sample{}) {
                tap.clear();
            }
        }
    }

    void decide(const Estimate& /*estimate*/, float* llr, std::uint8_t* bits) const override
    {
        demapper_.decide(graph_.evidence(), llr, bits);
    }

    void symbols(Sample* out) const override { demapper_.means(graph_.evidence(), out); }

private:
    /// The graph has one path on every tap; the sparse prior silences the paths that are not there.
    void start(const Plane& y, Taps& taps, float gain_variance, Estimate& estimate)
    {
        to_grid_(y, grid_);
        graph_.reset(grid_);
        for (int delay = 0; delay <= max_delay_; ++delay) {
            taps[delay].resize(1);
            graph_.set_gain(delay, taps[delay][0].gain, gain_variance);
            graph_.set_doppler(delay, taps[delay][0].doppler);
        }
        estimate.iterations = 0;
        estimate.uncertainty = 1;
        noise_before_ = 0;
    }

    /// Returns whether to stop. A plateau with many unsure symbols must last to be believed.
    bool pass_symbols(Estimate& estimate)
    {
        const float noise = estimate.channel.noise;
        graph_.update_symbols(noise, kDamping, estimate.iterations);
        const float before = estimate.uncertainty;
        estimate.uncertainty = demapper_.denoise(graph_.evidence(), posterior_, symbols_.variance);
        const bool steady = std::abs(estimate.uncertainty - before) < 0.02F * before + 5e-5F &&
                            std::abs(noise - noise_before_) < 0.1F * noise;
        noise_before_ = noise;
        steady_ = steady ? steady_ + 1 : 0;
        return ++estimate.iterations >= max_iterations_ ||
               steady_ >= (estimate.uncertainty < 2e-3F ? 1 : 3);
    }

    void learn_priors(const Taps* hint)
    {
        float active = 0;
        for (int delay = 0; delay <= max_delay_; ++delay) {
            const GainBelief& belief = beliefs_[delay];
            float activity = belief.activity;
            float energy = activity * (std::norm(belief.mean) + belief.variance);
            if (hint != nullptr && !(*hint)[delay].empty()) {
                activity += 1;
                energy += tap_power((*hint)[delay]);
            }
            priors_[delay].variance = energy / activity;
            active += activity;
        }
        const auto trials = static_cast<float>((hint != nullptr ? 2 : 1) * (max_delay_ + 1));
        for (GainPrior& prior : priors_) {
            prior.activity = std::clamp(active / trials, 0.01F, 0.99F);
        }
    }

    int max_iterations_;
    bool joint_;
    int max_delay_;
    float noise_before_ = 0;
    int steady_ = 0;
    MessageGraph graph_;
    ChannelEstimator estimator_;
    Demapper demapper_;
    DopplerTransform to_grid_;
    Plane grid_;
    Plane posterior_;
    SoftSamples symbols_;
    std::vector<GainPrior> priors_;
    std::vector<GainBelief> beliefs_;
};

} // namespace

std::unique_ptr<Detector> make_mp_detector(const Waveform& waveform,
                                           const DetectorSettings& settings)
{
    return std::make_unique<MpDetector>(waveform, settings);
}

} // namespace hrisotfs
