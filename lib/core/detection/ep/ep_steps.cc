#include "detection/ep/ep_steps.h"

namespace hrisotfs
{
namespace
{

constexpr int kIterations = 20;
// The least energy of the pilots, over the noise, for a lock. A wrong channel's match with the
// pilots has a variance of half their energy, so at 16 it reaches half that energy with a chance of
// Q(2.8) = 0.2%.
constexpr float kLeastPilotEnergy = 16.0F;

} // namespace

float next_noise(float last, float seen, float mean_share)
{
    constexpr float kMostInDoubt = 0.3F;
    return last + (mean_share > kMostInDoubt ? 0.5F : 1.0F) * (seen - last);
}

EpSteps::EpSteps(const Waveform& waveform, const DetectorSettings& settings)
    : waveform_(waveform), max_iterations_(settings.max_iterations.value_or(kIterations)),
      joint_(settings.estimator == Estimator::kJoint), rows_(waveform.delay_bins()),
      estimator_(waveform, settings.max_doppler, kMaxComponents, settings.estimator),
      phase_(waveform), equalizer_(waveform), demapper_(waveform),
      prior_(waveform, demapper_.pilots),
      to_grid_(waveform.doppler_bins(), DopplerTransform::kToGrid), work_(make_plane(waveform)),
      weighted_(make_plane(waveform)), gain_(rows_), scale_(rows_), precision_(rows_),
      posterior_(rows_)
{
    if (CarrierSlip::possible(waveform)) {
        slip_.emplace(waveform);
    }
}

void EpSteps::detect_jointly(const Plane& y, const Estimate* hint, int rank, Estimate& estimate)
{
    estimator_.start(y, paths_of(hint), rank, estimate.channel);
    const Plane* mended = without_slip(y, estimate.channel);
    if (mended != nullptr) {
        estimator_.start(*mended, paths_of(hint), rank, estimate.channel);
    }
    phase_.reset(hint != nullptr ? hint->phase_walk : 0);
    run(mended != nullptr ? *mended : y, std::nullopt, estimate);
}

void EpSteps::detect(const Plane& y, Estimate& estimate)
{
    const float noise = estimate.channel.noise;
    // Trusting the true noise level at once locks QAM into errors that the joint receiver,
    // which starts unsure of it, avoids.
    estimate.channel.noise += max_iterations_ > 1 ? kLeastPilotNoise : 0;
    phase_.reset(0);
    run(y, noise, estimate);
    estimate.channel.noise = noise;
}

void EpSteps::run(const Plane& y, std::optional<float> known_noise, Estimate& estimate)
{
    estimate.iterations = 0;
    estimate.uncertainty = 1;
    estimate.locked = false;
    begin(y, estimate.channel);
    if (has_paths()) {
        iterate(y, known_noise, estimate);
    }
}

void EpSteps::begin(const Plane& y, const Channel& channel)
{
    estimator_.adopt(channel.taps);
    estimator_.subtract_pilots(y);
    prior_.reset();
}

const Plane* EpSteps::without_slip(const Plane& y, const Channel& channel)
{
    if (!slip_ || total_power(channel.taps) == 0) {
        return nullptr;
    }
    begin(y, channel);
    equalize(estimator_.pilots().variance, channel);
    return slip_->undo(y, weighted_);
}

float EpSteps::equalize(const RowValues& variances, const Channel& channel,
                        std::optional<float> left)
{
    equalizer_(estimator_.model(), variances, channel.noise, estimator_.error(), work_, gain_,
               left);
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
    blend({{&weighted_, &scale_}, {&prior_.grid(), &precision_}}, weighted_);
    return 1 - total * least / static_cast<float>(rows);
}

float EpSteps::refit_to(const Plane& y, const SoftSamples& symbols, Channel& channel)
{
    estimator_.weigh(phase_.samples(y), symbols, channel);
    const float turned = phase_.update(y, estimator_.error(), estimator_.weights());
    if (phase_.walk() > 0) {
        estimator_.weigh(phase_.samples(y), symbols, channel);
    }
    return turned + estimator_.refine(symbols, channel);
}

float EpSteps::subtract_prior(const Plane& y, std::optional<float> known_noise,
                              const Channel& channel)
{
    estimator_.subtract(phase_.samples(y), prior_.samples());
    return known_noise ? *known_noise : estimator_.noise_in_error(prior_.samples(), channel.noise);
}

bool EpSteps::pilots_agree() const
{
    float energy = 0;
    float match = 0;
    for (int row = 0; row < waveform_.pilot_columns(); ++row) {
        for (int lane = 0; lane < waveform_.doppler_bins(); ++lane) {
            const Sample pilot = waveform_.pilot(lane, row);
            energy += std::norm(pilot) * precision_[row];
            match += (weighted_.get(row, lane) * std::conj(pilot)).real();
        }
    }
    return energy >= kLeastPilotEnergy && match >= 0.5F * energy;
}

void EpSteps::fold_phase(Estimate& estimate) const
{
    estimate.phase_walk = phase_.matters(estimate.channel.noise) ? phase_.walk() : 0;
    phase_.fold_into(estimate.channel.taps);
}

} // namespace hrisotfs
