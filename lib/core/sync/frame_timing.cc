#include "sync/frame_timing.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "sync/frame_timing.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// out[m] += in[m] exp(j 2 pi turns m), for whole vectors.
void add_turned(const Sample* in, double turns, std::size_t count, Sample* out)
{
    Complex rotation = phasor(iota(0) * splat(fraction(turns)));
    const Complex stride = phasor(splat(fraction(turns * kLanes)));
    for (std::size_t m = 0; m < count; m += kLanes, rotation = rotation * stride) {
        store_samples(
            add_mul(load_samples(out + m, kLanes), load_samples(in + m, kLanes), rotation), out + m,
            kLanes);
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

constexpr double kMemory = 0.85;
constexpr double kFaint = 1e-3;    // a sharpness that two fields outweigh
constexpr double kDriftStep = 0.3; // symbols over a run, from one clock offset to the next

} // namespace

FrameTiming::FrameTiming(const Waveform& waveform)
    : period_(static_cast<int>(waveform.sync_sequence().size())),
      block_period_(waveform.block_period()), taps_(waveform.max_delay() + 1),
      sum_(padded(static_cast<int>((1 + kRolloff) * period_)))
{
    // A profile has no spectrum beyond this, and the rest only fills whole vectors.
    const auto used = static_cast<std::size_t>((1 + kRolloff) * period_);
    for (int n = 0; n < Field::kPhases * period_; ++n) {
        for (std::size_t m = 0; m < sum_.size(); ++m) {
            roots_.emplace_back(
                m >= used ? 0 : turn(-static_cast<double>(n * m) / (Field::kPhases * period_)));
        }
    }
    const double drift = kLargestClock * kMostBlocks * block_period_;
    sharpness_.resize(2 * static_cast<std::size_t>(drift / kDriftStep) + 5);
}

void FrameTiming::forget()
{
    const double top = *std::max_element(sharpness_.begin(), sharpness_.end());
    for (double& sharpness : sharpness_) {
        sharpness *= top > kFaint ? kFaint / top : 1;
    }
}

double FrameTiming::clock_of(double index) const
{
    return kLargestClock * (2 * index / static_cast<double>(sharpness_.size() - 1) - 1);
}

void FrameTiming::transform(const std::vector<Mark>& marks)
{
    spectra_.resize(marks.size());
    for (std::size_t i = 0; i < marks.size(); ++i) {
        spectra_[i].assign(sum_.size(), {});
        const std::vector<float>& profile = marks[i].field.profile;
        for (std::size_t n = 0; n < profile.size(); ++n) {
            const Sample* roots = &roots_[n * sum_.size()];
            for (std::size_t m = 0; m < sum_.size(); ++m) {
                spectra_[i][m] += profile[n] * roots[m];
            }
        }
    }
}

/// Leaves in sum_ the spectrum of the summed profiles, with delays from the first mark's position.
void FrameTiming::add_aligned(const std::vector<Mark>& marks, double clock)
{
    std::fill(sum_.begin(), sum_.end(), Sample{});
    for (std::size_t i = 0; i < marks.size(); ++i) {
        const double expected = (marks[i].block - marks[0].block) * (1 + clock) * block_period_;
        const auto measured =
            static_cast<double>(marks[i].field.position - marks[0].field.position);
        HRISOTFS_KERNEL(add_turned)
        (spectra_[i].data(), (expected - measured / 2) / period_, sum_.size(), sum_.data());
    }
}

FrameTiming::Result FrameTiming::operator()(const std::vector<Mark>& marks)
{
    transform(marks);
    const double span = static_cast<double>(marks.back().block - marks[0].block) * block_period_;
    const auto samples = marks.back().field.centred_position() - marks[0].field.centred_position();
    const double drift = static_cast<double>(samples) / 2 - span;
    double clock = 0;
    for (std::size_t i = 0; marks.size() > 1 && i < sharpness_.size(); ++i) {
        const double trial = clock_of(static_cast<double>(i));
        sharpness_[i] *= kMemory;
        // The profiles are cyclic. On a large grid, a clock that is a whole period off fits too.
        if (std::abs(trial * span - drift) > period_ / 2.0) {
            continue;
        }
        add_aligned(marks, trial);
        for (std::size_t m = 1; m < sum_.size(); ++m) {
            sharpness_[i] += std::norm(sum_[m]);
        }
    }
    const auto top = std::max_element(sharpness_.begin() + 1, sharpness_.end() - 1);
    if (*top > 0) {
        const double bend = 2 * top[0] - top[-1] - top[1];
        const double shift = bend > 0 ? std::clamp((top[1] - top[-1]) / (2 * bend), -1.0, 1.0) : 0;
        clock = clock_of(static_cast<double>(top - sharpness_.begin()) + shift);
    }

    add_aligned(marks, clock);
    // The line at one cycle a symbol is how the power depends on the sampling phase.
    const double phase = -std::arg(sum_[period_]) / kTwoPi;
    std::vector<double> power(period_, sum_[0].real() / 2);
    for (int delay = 0; delay < period_; ++delay) {
        const Wide step = turn((delay + phase) / period_);
        Wide rotation = step;
        for (std::size_t m = 1; m < sum_.size(); ++m, rotation *= step) {
            power[delay] += (Wide(sum_[m]) * rotation).real();
        }
    }
    const int middle =
        (best_window(power, taps_) + taps_ / 2 + period_ / 2) % period_ - period_ / 2;
    const int first_tap = middle - taps_ / 2;
    const double symbols = first_tap + phase - marks[0].block * (1 + clock) * block_period_;
    return {clock, static_cast<double>(marks[0].field.position) + 2 * symbols};
}

} // namespace hrisotfs
#endif
