#include "detection/frame_schedule.h"

#include "support/checks.h"

#include <cmath>

namespace hrisotfs
{
namespace
{

constexpr int kColdBlocks = 2;
constexpr int kColdStarts = 3;
// A block is doubtful if its symbols' variance exceeds this, in squared_spacing():
// about one symbol in a hundred is then wrong.
constexpr float kDoubt = 0.006F;
constexpr float kExcessNoise = 1.5F;

} // namespace

DetectorSettings checked_settings(const Waveform& waveform, const ReceiverSettings& settings)
{
    require_range("max_doppler_hz", settings.max_doppler_hz, 0,
                  waveform.doppler_bin_hz() * (waveform.doppler_bins() - 1) / 2,
                  "nearer to the edge of the grid, a Doppler looks like its alias");
    require_range("threads", settings.threads, 1, 64);
    require_range("max_iterations", settings.max_iterations.value_or(1), 1, 1000);
    require_choice("detector", settings.detector, {"mp", "ep"});
    return {static_cast<float>(settings.max_doppler_hz / waveform.doppler_bin_hz()),
            settings.max_iterations, settings.raw_llr,
            static_cast<Estimator>(
                require_choice("estimator", settings.estimator, {"joint", "separate", "ls"}))};
}

FrameSchedule::FrameSchedule(const Waveform& waveform, int threads,
                             const std::function<std::unique_ptr<Detector>()>& make_detector)
    : waveform_(waveform), pool_(threads), hint_{{make_taps(waveform)}},
      doubt_(kDoubt * squared_spacing(waveform))
{
    for (int worker = 0; worker < threads; ++worker) {
        decoders_.emplace_back(waveform, make_detector());
    }
}

void FrameSchedule::open(const FrameBuffers& frame, bool known_channel)
{
    frame_ = frame;
    known_channel_ = known_channel;
    while (static_cast<int>(estimates_.size()) < frame.blocks) {
        estimates_.push_back({{make_taps(waveform_)}});
    }
}

void FrameSchedule::detect(const FrameBuffers& frame, int fitted_every)
{
    if (waveform_.pilot_columns() == 0) {
        throw std::invalid_argument("pattern none has no pilots: it needs perfect CSI");
    }
    open(frame, false);
    const WorkerPool::Task first = [this, fitted_every](int worker, int block) {
        begin(worker, block, block % fitted_every != 0);
    };
    const int cold = std::min(kColdBlocks, frame.blocks);
    hint_.locked = false;
    pool_.run(0, cold, first);
    choose_hint(cold);
    if (doubtful(hint_)) {
        pool_.run(0, cold, [this](int worker, int block) { restart(worker, block, 1); });
        choose_hint(cold);
    }
    pool_.run(cold, frame.blocks, first);
    choose_hint(frame.blocks);
    const auto end = estimates_.begin() + frame.blocks;
    if (std::any_of(estimates_.begin(), end, [this](auto& e) { return lags(e); })) {
        if (hint_.passed.has_value()) {
            pool_hint();
        }
        pool_.run(0, frame.blocks, [this](int worker, int block) { retry(worker, block); });
    }
}

void FrameSchedule::detect_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels)
{
    std::for_each(channels, channels + frame.blocks, [this](auto& known) { check(known); });
    open(frame, true);
    pool_.run(0, frame.blocks, [this, channels](int worker, int block) {
        if (decoders_[worker].open(frame_, block)) {
            decoders_[worker].detect(channels[block], estimates_[block]);
        }
    });
}

void FrameSchedule::assist(int first, int count, const float* llr, bool certain)
{
    pool_.run(0, count, [&](int worker, int index) {
        const float* own = llr + std::ptrdiff_t{index} * waveform_.bits_per_block();
        if (decoders_[worker].open(frame_, first + index)) {
            decoders_[worker].assist({own, certain, known_channel_}, estimates_[first + index]);
        }
    });
}

void FrameSchedule::check(const KnownChannel& known) const
{
    const double limit = waveform_.sample_rate() / 2;
    require_range("noise_var", known.noise_var, 0, 1e70);
    for (const Path& path : known.paths) {
        require_range("a path's delay", path.delay, 0, waveform_.max_delay(), "max_delay");
        require_range("a path's doppler_hz", path.doppler_hz, -limit, limit);
        require_range("the size of a path's gain", std::abs(path.gain), 0, 1e35);
    }
}

void FrameSchedule::choose_hint(int blocks)
{
    for (int block = 0; block < blocks; ++block) {
        if (better(estimates_[block], hint_)) {
            hint_ = estimates_[block];
        }
    }
}

void FrameSchedule::pool_hint()
{
    for (int block = 0; block < frame_.blocks; ++block) {
        if (const Estimate& estimate = estimates_[block]; estimate.locked) {
            paths_.add(estimate.channel.taps);
        }
    }
    paths_.take(hint_.channel.taps);
}

bool FrameSchedule::doubtful(const Estimate& estimate) const
{
    return !estimate.locked || !estimate.passed.value_or(estimate.uncertainty <= doubt_);
}

bool FrameSchedule::lags(const Estimate& estimate) const
{
    if (!hint_.locked || !estimate.locked) {
        return hint_.locked;
    }
    if (estimate.passed.has_value()) {
        return !*estimate.passed;
    }
    return estimate.uncertainty > doubt_ / 10 &&
           estimate.channel.noise > kExcessNoise * hint_.channel.noise;
}

void FrameSchedule::begin(int worker, int block, bool hasty)
{
    Estimate& estimate = estimates_[block];
    estimate.locked = false;
    estimate.iterations = 0;
    if (decoders_[worker].open(frame_, block)) {
        decoders_[worker].attempt(hint_.locked ? &hint_ : nullptr, 0, estimate, hasty);
    }
}

void FrameSchedule::restart(int worker, int block, int first_rank)
{
    Estimate& estimate = estimates_[block];
    if (doubtful(estimate) && decoders_[worker].open(frame_, block)) {
        for (int rank = first_rank; rank < kColdStarts && doubtful(estimate); ++rank) {
            decoders_[worker].attempt(nullptr, rank, estimate);
        }
    }
}

void FrameSchedule::retry(int worker, int block)
{
    Estimate& estimate = estimates_[block];
    if (lags(estimate) && decoders_[worker].open(frame_, block)) {
        decoders_[worker].attempt(&hint_, 0, estimate);
        if (!lags(estimate)) {
            return;
        }
        if (!estimate.locked || !estimate.passed.has_value()) {
            restart(worker, block, 0);
        } else if (hint_.passed.value_or(false)) {
            // Such a block is mostly just too weak, so it only gets one cold start.
            decoders_[worker].attempt(nullptr, 0, estimate);
        }
    }
}

} // namespace hrisotfs
