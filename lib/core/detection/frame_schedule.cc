#include "detection/frame_schedule.h"

#include "support/checks.h"

#include <cmath>

#if HWY_ARCH_X86
#include <xmmintrin.h>
#endif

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

/// Whether `a` is the likelier of two results for one block, or the better hint of two blocks.
bool better(const Estimate& a, const Estimate& b)
{
    // By a margin, since among equal results the surest is merely the most overconfident.
    return a.locked && (!b.locked || a.uncertainty < 0.8F * b.uncertainty);
}

/// What a block of this `scale` may borrow from a `hint` that has passed. There is nothing if the
/// block is too weak for haste, or if the radio's gain has changed.
std::optional<Haste> haste_after(const Estimate& hint, double scale)
{
    // The hint's code is safe up to a noise 3 dB under the noise at its Shannon limit. Interference
    // may take this share of the room between the block's noise and that limit. With a larger
    // share, the decoder becomes slower than the equaliser.
    constexpr float kSpareShare = 0.4F;
    const auto noise = static_cast<float>(hint.channel.noise * std::pow(hint.scale / scale, 2));
    const float limit = 1 / (2 * std::exp2(hint.info_per_symbol) - 1);
    if (!(noise < limit)) {
        return std::nullopt;
    }
    return Haste{std::max(noise, kLeastNoise), kSpareShare * (limit - noise)};
}

/// Drops the paths that are not worth fitting where interference of the power `spare` may stay.
void drop_faint_paths(float spare, Taps& taps)
{
    constexpr float kFaintShare = 0.04F; // of that power
    const auto faint = [=](const Component& path) {
        return std::norm(path.gain) < kFaintShare * spare;
    };
    for (Tap& tap : taps) {
        tap.erase(std::remove_if(tap.begin(), tap.end(), faint), tap.end());
    }
}

} // namespace

FrameSchedule::FrameSchedule(const Waveform& waveform, const ReceiverSettings& settings,
                             const Ldpc* code, bool follows)
    : waveform_(waveform), settings_(checked_settings(waveform, settings)),
      user_detects_(settings.own_detector), pool_(settings.threads), hint_{{make_taps(waveform)}},
      doubt_(kDoubt * squared_spacing(waveform))
{
    for (int thread = 0; thread < settings.threads; ++thread) {
        Worker& worker = workers_.emplace_back(Worker{BlockIo(waveform), {{make_taps(waveform)}}});
        if (code == nullptr) {
            const auto make = settings.detector == "mp" ? make_mp_detector : make_ep_detector;
            worker.detector = make(waveform, settings_);
        } else if (follows || !code->settings().interleave_blocks) {
            worker.detector = make_turbo_detector(*code, settings_, follows);
        } else {
            // The decoder cannot help interleaved blocks until all have been detected, and it only
            // helps from a good start. So ep first goes as far as it can alone.
            worker.detector = make_ep_detector(waveform, settings_);
            worker.assisted = make_turbo_detector(*code, settings_, false);
        }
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

/// Returns false for a block that is all zero or not finite, and reports that it has failed.
bool FrameSchedule::load(Worker& worker, int block)
{
    const bool usable = worker.io.open(frame_, block);
    if (!usable) {
        worker.io.write({}, worker.detector.get());
    }
    return usable;
}

void FrameSchedule::detect(const FrameBuffers& frame, int fitted_every)
{
    if (waveform_.pilot_columns() == 0) {
        throw std::invalid_argument("pattern none has no pilots: it needs perfect CSI");
    }
    open(frame, false);
    const WorkerPool::Task first = [this, fitted_every](int worker, int block) {
        begin(workers_[worker], block, block % fitted_every != 0);
    };
    const int cold = std::min(kColdBlocks, frame.blocks);
    hint_.locked = false;
    pool_.run(0, cold, first);
    choose_hint(cold);
    if (doubtful(hint_)) {
        pool_.run(0, cold, [this](int worker, int block) { restart(workers_[worker], block, 1); });
        choose_hint(cold);
    }
    pool_.run(cold, frame.blocks, first);
    choose_hint(frame.blocks);
    const auto end = estimates_.begin() + frame.blocks;
    if (std::any_of(estimates_.begin(), end, [this](auto& e) { return lags(e); })) {
        if (hint_.passed.has_value()) {
            pool_hint();
        }
        pool_.run(0, frame.blocks,
                  [this](int worker, int block) { retry(workers_[worker], block); });
    }
}

void FrameSchedule::detect_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels)
{
    std::for_each(channels, channels + frame.blocks, [this](auto& known) { check(known); });
    open(frame, true);
    pool_.run(0, frame.blocks, [this, channels](int thread, int block) {
        Worker& worker = workers_[thread];
        if (!load(worker, block)) {
            return;
        }
        [[maybe_unused]] const FlushDenormals flush;
        Estimate& estimate = estimates_[block];
        estimate = {std::move(estimate.channel)}; // keeps only the taps' memory
        worker.io.convert(channels[block], estimate.channel);
        Detector* detector = user_detects_ ? nullptr : worker.detector.get();
        if (detector != nullptr) {
            detector->detect(worker.io.y(), estimate);
        }
        estimate.locked =
            total_power(estimate.channel.taps) > 0 && std::isfinite(estimate.uncertainty);
        worker.io.write(estimate, detector);
    });
}

void FrameSchedule::assist(int first, int count, const float* llr, bool certain)
{
    pool_.run(first, first + count, [&](int thread, int block) {
        Worker& worker = workers_[thread];
        if (!load(worker, block)) {
            return;
        }
        [[maybe_unused]] const FlushDenormals flush;
        Estimate& estimate = estimates_[block];
        const float* own = llr + std::ptrdiff_t{block - first} * waveform_.bits_per_block();
        worker.assisted->assist(worker.io.y(), {own, certain, known_channel_}, estimate);
        estimate.locked = estimate.locked && std::isfinite(estimate.uncertainty);
        worker.io.write(estimate, worker.assisted.get());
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

/// Detects the loaded block from one start. If the result beats the block's estimate so far, it
/// becomes the estimate and the block's output.
void FrameSchedule::attempt(Worker& worker, int block, const Estimate* hint, int rank, bool hasty)
{
    [[maybe_unused]] const FlushDenormals flush;
    Estimate& trial = worker.trial;
    Estimate& best = estimates_[block];
    trial.scale = worker.io.scale();
    const bool may_borrow = hasty && hint != nullptr && hint->passed.value_or(false);
    trial.haste = may_borrow ? haste_after(*hint, trial.scale) : std::nullopt;
    if (trial.haste) {
        worker.brief = *hint;
        drop_faint_paths(trial.haste->spare, worker.brief.channel.taps);
        hint = &worker.brief;
    }
    worker.detector->detect_jointly(worker.io.y(), hint, rank, trial);
    trial.locked = trial.locked && std::isfinite(trial.uncertainty);
    trial.iterations += best.iterations;
    if (!best.locked || better(trial, best)) {
        best = trial;
        worker.io.write(best, worker.detector.get());
    }
    frame_.reports[block].iterations = best.iterations = trial.iterations;
}

void FrameSchedule::begin(Worker& worker, int block, bool hasty)
{
    estimates_[block].locked = false;
    estimates_[block].iterations = 0;
    if (load(worker, block)) {
        attempt(worker, block, hint_.locked ? &hint_ : nullptr, 0, hasty);
    }
}

void FrameSchedule::restart(Worker& worker, int block, int first_rank)
{
    const Estimate& estimate = estimates_[block];
    if (doubtful(estimate) && load(worker, block)) {
        for (int rank = first_rank; rank < kColdStarts && doubtful(estimate); ++rank) {
            attempt(worker, block, nullptr, rank);
        }
    }
}

void FrameSchedule::retry(Worker& worker, int block)
{
    const Estimate& estimate = estimates_[block];
    if (lags(estimate) && load(worker, block)) {
        attempt(worker, block, &hint_, 0);
        if (!lags(estimate)) {
            return;
        }
        if (!estimate.locked || !estimate.passed.has_value()) {
            restart(worker, block, 0);
        } else if (hint_.passed.value_or(false)) {
            // A block that locks but fails its checks, beside a block that passes, is mostly just
            // too weak. So it only gets one cold start.
            attempt(worker, block, nullptr, 0);
        }
    }
}

} // namespace hrisotfs
