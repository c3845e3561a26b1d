// The order in which a frame's blocks are decoded, and what each learns from the others.
//
//  1. The first two blocks start cold, from their pilots. If both are doubtful, they try other
//     starts.
//  2. The rest start from the delays and Dopplers of the better of those.
//  3. A block with no lock, or with much more residual than the best block, is tried again: from
//     the best block's paths, then cold.
//
// Within a round no block depends on another, so threads cannot change the result.
#include <hrisotfs/receiver.h>

#include "detection/block_decoder.h"
#include "support/checks.h"
#include "support/worker_pool.h"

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

class Receiver::State
{
public:
    State(const Waveform& waveform, const ReceiverSettings& settings)
        : waveform_(waveform), pool_(settings.threads), hint_{{make_taps(waveform)}},
          doubt_(kDoubt * squared_spacing(waveform))
    {
        const bool mp = require_choice("detector", settings.detector, {"mp", "ep"}) == 0;
        const DetectorSettings detector{
            static_cast<float>(settings.max_doppler_hz / waveform.doppler_bin_hz()),
            settings.max_iterations, settings.raw_llr,
            static_cast<Estimator>(
                require_choice("estimator", settings.estimator, {"joint", "separate", "ls"}))};
        for (int worker = 0; worker < settings.threads; ++worker) {
            decoders_.emplace_back(waveform, mp ? make_mp_detector(waveform, detector)
                                                : make_ep_detector(waveform, detector));
        }
    }

    const Waveform& waveform() const { return waveform_; }

    void decode(const FrameBuffers& frame)
    {
        if (waveform_.pilot_columns() == 0) {
            throw std::invalid_argument("pattern none has no pilots: it needs perfect CSI");
        }
        const std::lock_guard lock(mutex_);
        frame_ = frame;
        while (static_cast<int>(estimates_.size()) < frame.blocks) {
            estimates_.push_back({{make_taps(waveform_)}});
        }
        const WorkerPool::Task first = [this](int worker, int block) { begin(worker, block); };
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
            pool_.run(0, frame.blocks, [this](int worker, int block) { retry(worker, block); });
        }
    }

    void decode_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels)
    {
        std::for_each(channels, channels + frame.blocks, [this](auto& known) { check(known); });
        const std::lock_guard lock(mutex_);
        frame_ = frame;
        pool_.run(0, frame.blocks, [this, channels](int worker, int block) {
            if (decoders_[worker].open(frame_, block)) {
                decoders_[worker].detect(channels[block]);
            }
        });
    }

private:
    void check(const KnownChannel& known) const
    {
        const double limit = waveform_.sample_rate() / 2;
        require_range("noise_var", known.noise_var, 0, 1e70);
        for (const Path& path : known.paths) {
            require_range("a path's delay", path.delay, 0, waveform_.max_delay(), "max_delay");
            require_range("a path's doppler_hz", path.doppler_hz, -limit, limit);
            require_range("the size of a path's gain", std::abs(path.gain), 0, 1e35);
        }
    }

    void choose_hint(int blocks)
    {
        for (int block = 0; block < blocks; ++block) {
            if (better(estimates_[block], hint_)) {
                hint_ = estimates_[block];
            }
        }
    }

    bool doubtful(const Estimate& estimate) const
    {
        return !estimate.locked || estimate.uncertainty > doubt_;
    }

    bool lags(const Estimate& estimate) const
    {
        return hint_.locked &&
               (!estimate.locked || (estimate.uncertainty > doubt_ / 10 &&
                                     estimate.channel.noise > kExcessNoise * hint_.channel.noise));
    }

    void begin(int worker, int block)
    {
        Estimate& estimate = estimates_[block];
        estimate.locked = false;
        estimate.iterations = 0;
        if (decoders_[worker].open(frame_, block)) {
            decoders_[worker].attempt(hint_.locked ? &hint_ : nullptr, 0, estimate);
        }
    }

    void restart(int worker, int block, int first_rank)
    {
        Estimate& estimate = estimates_[block];
        if (doubtful(estimate) && decoders_[worker].open(frame_, block)) {
            for (int rank = first_rank; rank < kColdStarts && doubtful(estimate); ++rank) {
                decoders_[worker].attempt(nullptr, rank, estimate);
            }
        }
    }

    void retry(int worker, int block)
    {
        Estimate& estimate = estimates_[block];
        if (lags(estimate) && decoders_[worker].open(frame_, block)) {
            decoders_[worker].attempt(&hint_, 0, estimate);
            if (lags(estimate)) {
                restart(worker, block, 0);
            }
        }
    }

    Waveform waveform_;
    std::mutex mutex_;
    std::vector<BlockDecoder> decoders_;
    WorkerPool pool_;
    FrameBuffers frame_;
    std::vector<Estimate> estimates_;
    Estimate hint_;
    float doubt_;
};

Receiver::Receiver(const Waveform& waveform, const ReceiverSettings& settings)
{
    require_range("max_doppler_hz", settings.max_doppler_hz, 0,
                  waveform.doppler_bin_hz() * (waveform.doppler_bins() - 1) / 2,
                  "nearer to the edge of the grid, a Doppler looks like its alias");
    require_range("threads", settings.threads, 1, 64);
    require_range("max_iterations", settings.max_iterations.value_or(1), 1, 1000);
    state_ = std::make_unique<State>(waveform, settings);
}

Receiver::~Receiver() = default;

const Waveform& Receiver::waveform() const { return state_->waveform(); }

void Receiver::decode(const FrameBuffers& frame) { state_->decode(frame); }

void Receiver::decode_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels)
{
    state_->decode_perfect_csi(frame, channels);
}

} // namespace hrisotfs
