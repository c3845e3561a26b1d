// Rays on an endless stream of samples, at any rate and with delays between the samples.
//
// A snapshot gives each ray's delay, Doppler and gain at one sample. Around that sample the ray is
//
//     y[n] = gain exp(j 2 pi turns (n - time)) x(n - kLatency - delay)
//
// From one snapshot to the next, the first fades out linearly while the second fades in. So a ray
// may move, come or go with no step, and needs no identity.
#pragma once

#include <hrisotfs/path.h>

#include <memory>

namespace hrisotfs
{

struct Arrival {
    double delay; ///< in samples, from 0 to StreamChannel::kMaxDelay
    double turns; ///< for each sample
    Sample gain;
};

struct Snapshot {
    std::int64_t time = 0;
    std::vector<Arrival> rays; ///< neighbours of equal delay cost less
};

/// How the stream is cut changes the output only by rounding.
class StreamChannel
{
public:
    /// Of the windowed sinc that delays. Over 80% of the band, its error is under -48 dB.
    static constexpr int kTaps = 16;
    static constexpr int kLatency = kTaps / 2 - 1;
    static constexpr int kMaxDelay = 1024;
    static constexpr int kMaxStep = 65536;

    /// The input before the first sample is zero.
    StreamChannel();
    ~StreamChannel();
    StreamChannel(const StreamChannel&) = delete;
    StreamChannel& operator=(const StreamChannel&) = delete;

    /// `to` comes 1 to kMaxStep samples after `from`. The next input sample has that `time`, which
    /// lies between them.
    void begin(const Snapshot& from, const Snapshot& to, std::int64_t time);
    /// For the next samples, which must not go beyond the second snapshot. `out` may be `in`.
    void operator()(const Sample* in, std::size_t count, Sample* out);

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// The sum of the samples' squared sizes.
double energy_of(const Sample* in, std::size_t count);

/// What RF chains hear in successive slots.
struct Listening {
    int slots;
    int chains;
    int slot_length;
    /// [slot][wave][chain]: on the element that the chain listens to.
    const Sample* waves;
    int wave_count;
};

/// The rays' gains are those of the first sample, and ray i has the wave wave_of[i]. `in` begins
/// `history` samples earlier. The chains hear kLatency late too. `out` is [slot][chain][sample].
void hear_stream(const std::vector<Arrival>& rays, const int* wave_of, const Listening& listening,
                 const Sample* in, int history, Sample* out);

} // namespace hrisotfs
