#include "detection/block_io.h"

#include "support/turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/block_io.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// Scales `y` to a mean power of `power`. Returns the factor that undoes this, or zero if there
/// is none. Dividing by the peak first keeps the squares within single precision.
double normalize(Plane& y, double power)
{
    Real peak = zero();
    Real poison = zero();
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        const float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            const Complex x = load(in);
            peak = hn::Max(peak, hn::Max(hn::Abs(x.re), hn::Abs(x.im)));
            poison = hn::Or(poison, hn::MulAdd(x.re, zero(), x.im * zero()));
        }
    }
    const float largest = hn::GetLane(hn::MaxOfLanes(Tag(), peak));
    if (!(sum(poison) == 0 && largest > 1e-36F && largest < 1e36F)) {
        return 0;
    }
    Real energy = zero();
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        const float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            energy = energy + norm(load(in) * splat(1 / largest));
        }
    }
    const double scale = largest * std::sqrt(sum(energy) / (power * y.rows() * y.lanes()));
    const Real factor = splat(static_cast<float>(1 / scale));
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            store(load(in) * factor, in);
        }
    }
    return scale;
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE

#if HWY_ARCH_X86
#include <xmmintrin.h>
#endif

namespace hrisotfs
{

HWY_EXPORT(normalize);

namespace
{

// In squared_spacing(): about one bit in ten is then wrong.
constexpr float kMostUncertainty = 0.14F;

/// Vanishing probabilities would otherwise slow x86 down a hundredfold.
class FlushDenormals
{
#if HWY_ARCH_X86
public:
    FlushDenormals() { _mm_setcsr(saved_ | kFlushAndReadAsZero); }
    ~FlushDenormals() { _mm_setcsr(saved_); }

private:
    static constexpr unsigned kFlushAndReadAsZero = 0x8040;
    unsigned saved_ = _mm_getcsr();
#endif
};

/// From a Component's phase origin to a Path's.
std::complex<double> to_block_start(const Waveform& waveform, int delay, double doppler)
{
    return turn(doppler * (static_cast<double>(delay) / waveform.block_length() - 0.5));
}

} // namespace

bool better(const Estimate& a, const Estimate& b)
{
    // By a margin, since among equals the surest is merely the most overconfident.
    return a.locked && (!b.locked || a.uncertainty < 0.8F * b.uncertainty);
}

BlockIo::BlockIo(const Waveform& waveform, std::unique_ptr<Detector> detector)
    : waveform_(waveform), detector_(std::move(detector)),
      y_(make_plane(waveform)), trial_{{make_taps(waveform)}}
{
    for (int m = 0; m < waveform.delay_bins(); ++m) {
        for (int k = 0; k < waveform.doppler_bins(); ++k) {
            sent_power_ += waveform.is_data(k, m) ? 1 : std::norm(waveform.pilot(k, m));
        }
    }
    sent_power_ /= waveform.block_length();
}

bool BlockIo::open(const FrameBuffers& frame, int block)
{
    const std::ptrdiff_t first_bit = std::ptrdiff_t{block} * waveform_.bits_per_block();
    llr_ = frame.llr != nullptr ? frame.llr + first_bit : nullptr;
    bits_ = frame.llr != nullptr ? frame.bits + first_bit : nullptr;
    symbols_ = frame.symbols != nullptr
                   ? frame.symbols + std::ptrdiff_t{block} * waveform_.data_cells()
                   : nullptr;
    report_ = frame.reports + block;
    y_.load(frame.samples + block * frame.stride);
    scale_ = HWY_DYNAMIC_DISPATCH(normalize)(y_, sent_power_);
    if (scale_ == 0) {
        trial_.locked = false;
        trial_.iterations = 0;
        write(trial_);
    }
    return scale_ != 0;
}

/// Sets trial_'s haste, and returns the hint without the paths that are then not worth fitting.
const Estimate* BlockIo::hasten(const Estimate& hint)
{
    // Of the margin between the noise and that at 3 dB above the code's Shannon limit: the share
    // for interference, and the share of that for one path. More makes the decoder the slower part.
    constexpr float kSpareShare = 0.4F;
    constexpr float kFaintShare = 0.04F;
    const auto noise = static_cast<float>(hint.channel.noise * std::pow(hint.scale / scale_, 2));
    const float limit = 1 / (2 * std::exp2(hint.info_per_symbol) - 1);
    if (!(noise < limit)) { // the block is too weak for haste, or the radio's gain has changed
        return &hint;
    }
    trial_.haste = {std::max(noise, kLeastNoise), kSpareShare * (limit - noise)};
    brief_ = hint;
    const auto faint = [least = kFaintShare * trial_.haste->spare](const Component& path) {
        return std::norm(path.gain) < least;
    };
    for (Tap& tap : brief_.channel.taps) {
        tap.erase(std::remove_if(tap.begin(), tap.end(), faint), tap.end());
    }
    return &brief_;
}

void BlockIo::attempt(const Estimate* hint, int rank, Estimate& best, bool hasty)
{
    [[maybe_unused]] const FlushDenormals flush;
    trial_.scale = scale_;
    trial_.haste.reset();
    if (hasty && hint != nullptr && hint->passed.value_or(false)) {
        hint = hasten(*hint);
    }
    detector_->detect_jointly(y_, hint, rank, trial_);
    trial_.locked = trial_.locked && std::isfinite(trial_.uncertainty);
    trial_.iterations += best.iterations;
    if (!best.locked || better(trial_, best)) {
        best = trial_;
        write(best);
    }
    report_->iterations = best.iterations = trial_.iterations;
}

void BlockIo::detect(const KnownChannel& known, Estimate& estimate)
{
    [[maybe_unused]] const FlushDenormals flush;
    clear(trial_.channel.taps);
    for (const Path& path : known.paths) {
        const double doppler = path.doppler_hz / waveform_.doppler_bin_hz();
        const auto gain = path.gain / (scale_ * to_block_start(waveform_, path.delay, doppler));
        trial_.channel.taps[path.delay].push_back({Sample(gain), static_cast<float>(doppler)});
    }
    const float power = total_power(trial_.channel.taps);
    trial_.channel.noise =
        std::max(static_cast<float>(known.noise_var / (scale_ * scale_)), kLeastNoise * power);
    detector_->detect(y_, trial_);
    trial_.locked = power > 0 && std::isfinite(trial_.uncertainty);
    estimate = trial_;
    write(estimate);
}

void BlockIo::assist(const Assistance& given, Estimate& estimate)
{
    [[maybe_unused]] const FlushDenormals flush;
    detector_->assist(y_, given, estimate);
    estimate.locked = estimate.locked && std::isfinite(estimate.uncertainty);
    write(estimate);
}

void BlockIo::write(const Estimate& estimate)
{
    report_->paths.clear();
    report_->hardness = {};
    report_->linewidth_hz = 0;
    report_->iterations = estimate.iterations;
    const bool sure = estimate.uncertainty < kMostUncertainty * squared_spacing(waveform_);
    report_->ok = estimate.locked && estimate.passed.value_or(sure);
    detector_->report(estimate, report_->code);
    if (!estimate.locked) {
        const int count = llr_ != nullptr ? waveform_.bits_per_block() : 0;
        std::fill_n(llr_, count, 0.0F);
        std::fill_n(bits_, count, 0);
        std::fill_n(symbols_, symbols_ != nullptr ? waveform_.data_cells() : 0, Sample{});
        report_->noise_var = scale_ * scale_ * sent_power_;
        report_->snr_db = -std::numeric_limits<double>::infinity();
        return;
    }
    if (llr_ != nullptr) {
        detector_->decide(estimate, llr_, bits_);
    }
    report_->hardness = estimate.hardness;
    report_->linewidth_hz = estimate.phase_walk * waveform_.sample_rate() / kTwoPi;
    if (symbols_ != nullptr) {
        detector_->symbols(symbols_);
    }
    const Channel& channel = estimate.channel;
    for (int delay = 0; delay <= waveform_.max_delay(); ++delay) {
        for (const Component& path : channel.taps[delay]) {
            const auto factor = scale_ * to_block_start(waveform_, delay, path.doppler);
            report_->paths.push_back({delay, path.doppler * waveform_.doppler_bin_hz(),
                                      std::complex<double>(path.gain) * factor});
        }
    }
    report_->noise_var = scale_ * scale_ * channel.noise;
    report_->snr_db = 10 * std::log10(sent_power_ * total_power(channel.taps) / channel.noise);
}

} // namespace hrisotfs
#endif
