#include "detection/block_io.h"

#include "support/turns.h"

namespace hrisotfs
{
namespace
{

// With no code, a block is ok under this uncertainty, in squared_spacing(). About one bit in ten is
// wrong there.
constexpr float kMostUncertainty = 0.14F;

/// Turns a gain from a Component's phase origin, the block's centre, to a Path's.
Wide to_block_start(const Waveform& waveform, int delay, double doppler)
{
    return turn(doppler * (static_cast<double>(delay) / waveform.block_length() - 0.5));
}

} // namespace

BlockIo::BlockIo(const Waveform& waveform)
    : waveform_(waveform), sent_power_(waveform.mean_power()), y_(make_plane(waveform))
{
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
    scale_ = y_.normalize(sent_power_);
    return scale_ != 0;
}

void BlockIo::convert(const KnownChannel& known, Channel& channel) const
{
    clear(channel.taps);
    for (const Path& path : known.paths) {
        const double doppler = path.doppler_hz / waveform_.doppler_bin_hz();
        const auto gain = path.gain / (scale_ * to_block_start(waveform_, path.delay, doppler));
        channel.taps[path.delay].push_back({Sample(gain), static_cast<float>(doppler)});
    }
    channel.noise = std::max(static_cast<float>(known.noise_var / (scale_ * scale_)),
                             kLeastNoise * total_power(channel.taps));
}

void BlockIo::write(const Estimate& estimate, const Detector* detector)
{
    report_->paths.clear();
    report_->hardness = {};
    report_->linewidth_hz = 0;
    report_->iterations = estimate.iterations;
    const bool sure = estimate.uncertainty < kMostUncertainty * squared_spacing(waveform_);
    report_->ok = estimate.locked && estimate.passed.value_or(sure);
    if (detector != nullptr) {
        detector->report(estimate, report_->code);
    }
    if (!estimate.locked) {
        const int count = llr_ != nullptr ? waveform_.bits_per_block() : 0;
        std::fill_n(llr_, count, 0.0F);
        std::fill_n(bits_, count, 0);
        std::fill_n(symbols_, symbols_ != nullptr ? waveform_.data_cells() : 0, Sample{});
        report_->noise_var = scale_ * scale_ * sent_power_;
        report_->snr_db = -std::numeric_limits<double>::infinity();
        return;
    }
    if (detector != nullptr && llr_ != nullptr) {
        detector->decide(estimate, llr_, bits_);
    }
    report_->hardness = estimate.hardness;
    report_->linewidth_hz = estimate.phase_walk * waveform_.sample_rate() / kTwoPi;
    if (detector != nullptr && symbols_ != nullptr) {
        detector->symbols(symbols_);
    }
    const Channel& channel = estimate.channel;
    for (int delay = 0; delay <= waveform_.max_delay(); ++delay) {
        for (const Component& path : channel.taps[delay]) {
            const auto factor = scale_ * to_block_start(waveform_, delay, path.doppler);
            report_->paths.push_back(
                {delay, path.doppler * waveform_.doppler_bin_hz(), Wide(path.gain) * factor});
        }
    }
    report_->noise_var = scale_ * scale_ * channel.noise;
    report_->snr_db = 10 * std::log10(sent_power_ * total_power(channel.taps) / channel.noise);
}

} // namespace hrisotfs
