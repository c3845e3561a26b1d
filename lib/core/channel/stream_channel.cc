// Between two snapshots the channel is a filter. Its taps are worked out at knots, and interpolated
// linearly between those.
#include <hrisotfs/stream_channel.h>

#include "support/checks.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "channel/stream_channel.cc"
#include "support/for_each_target.h"

#include "channel/sinc.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// Adds a ray's gain to each lane of `row`. Lane i lies at first + i spacing samples from its time.
HWY_INLINE void add_turning(const Arrival& ray, double first, int spacing, Plane& row)
{
    const float per_lane = fraction(ray.turns * spacing);
    const Real start = hn::MulAdd(iota(0), splat(per_lane), splat(fraction(ray.turns * first)));
    const Complex step = phasor(splat(per_lane * kLanes));
    Complex gain = phasor(start) * splat(ray.gain);
    for (int i = 0; i < row.lanes(); i += kLanes, gain = gain * step) {
        store(load(row.at(0, i)) + gain, row.at(0, i));
    }
}

/// Adds a snapshot to the taps, whose rows begin at the delay `first_tap` and whose lanes are
/// knots. At the first knot its weight is `weight`, and that grows by `slope` for each sample.
void add_snapshot(const std::vector<Arrival>& rays, double first, int spacing, float weight,
                  float slope, int first_tap, Plane& taps)
{
    Plane gains(1, taps.lanes());
    for (auto ray = rays.begin(); ray != rays.end(); ++ray) {
        add_turning(*ray, first, spacing, gains);
        if (ray + 1 != rays.end() && (ray + 1)->delay == ray->delay) {
            continue;
        }
        const Sinc sinc(ray->delay);
        for (int i = 0; i < taps.lanes(); i += kLanes) {
            const Real fade = iota(i) * splat(slope * static_cast<float>(spacing)) + splat(weight);
            const Complex gain = load(gains.at(0, i)) * fade;
            store(complex_zero(), gains.at(0, i));
            for (int tap = 0; tap < StreamChannel::kTaps; ++tap) {
                float* sum = taps.at(sinc.first - first_tap + tap, i);
                store(add_mul(load(sum), gain, splat(sinc.taps[tap])), sum);
            }
        }
    }
}

double sum_squares(const Sample* HWY_RESTRICT samples, std::size_t count)
{
    double total = 0;
    const auto* parts = reinterpret_cast<const float*>(samples);
#pragma omp simd reduction(+ : total)
    for (std::size_t n = 0; n < 2 * count; ++n) {
        total += static_cast<double>(parts[n]) * parts[n];
    }
    return total;
}

void split_parts(const Sample* in, int count, float* real, std::ptrdiff_t apart)
{
    for (int n = 0; n < count; n += kLanes) {
        store(load_samples(in + n, count - n), real + n, apart);
    }
}

/// The first sample lies `since` samples after the knot.
void filter_ramp(const std::vector<RampTap>& taps, const float* real, std::ptrdiff_t apart,
                 int since, int count, Sample* out)
{
    for (int n = 0; n < count; n += 2 * kLanes) {
        const Real early = iota(since + n);
        const Real late = iota(since + n + kLanes);
        Complex first = complex_zero();
        Complex second = complex_zero();
        for (const RampTap& tap : taps) {
            const float* x = real + n - tap.delay;
            const Complex start = splat(tap.start);
            const Complex slope = splat(tap.slope);
            first = add_mul(first, add_mul(start, slope, early), load(x, apart));
            second = add_mul(second, add_mul(start, slope, late), load(x + kLanes, apart));
        }
        store_samples(first, out + n, count - n);
        if (count - n > kLanes) {
            store_samples(second, out + n + kLanes, count - n - kLanes);
        }
    }
}

/// Adds the input at that delay, times `gains`, to `arriving`, and clears the gains.
void add_delayed(const Sinc& sinc, const float* real, std::ptrdiff_t apart, Plane& gains,
                 float* arriving)
{
    for (int n = 0; n < gains.lanes(); n += kLanes) {
        Complex delayed = complex_zero();
        for (int tap = 0; tap < StreamChannel::kTaps; ++tap) {
            const Complex x = load(real + n - sinc.first - tap, apart);
            delayed = add_mul(delayed, x, splat(sinc.taps[tap]));
        }
        const Complex sum = add_mul(load(arriving + n, apart), delayed, load(gains.at(0, n)));
        store(sum, arriving + n, apart);
    }
    gains.clear();
}

void add_to_chains(const Listening& at, int wave, const float* arriving, std::ptrdiff_t apart,
                   Sample* out)
{
    for (std::ptrdiff_t slot = 0; slot < at.slots; ++slot, arriving += at.slot_length) {
        for (int chain = 0; chain < at.chains; ++chain, out += at.slot_length) {
            const Complex weight =
                splat(at.waves[(slot * at.wave_count + wave) * at.chains + chain]);
            for (int n = 0; n < at.slot_length; n += kLanes) {
                const Complex so_far = load_samples(out + n, at.slot_length - n);
                const Complex sum = add_mul(so_far, load(arriving + n, apart), weight);
                store_samples(sum, out + n, at.slot_length - n);
            }
        }
    }
}

void hear_slots(const std::vector<Arrival>& rays, const int* wave_of, const Listening& at,
                const Sample* in, int history, Sample* out)
{
    const int count = at.slots * at.slot_length;
    const std::ptrdiff_t apart = padded(history + count) + 2 * kGroup;
    Floats input(2 * apart);
    Floats arriving(2 * apart);
    Plane gains(1, count);
    split_parts(in, history + count, input.get(), apart);
    for (std::size_t i = 0; i < rays.size(); ++i) {
        add_turning(rays[i], 0, 1, gains);
        const bool wave_ends = i + 1 == rays.size() || wave_of[i + 1] != wave_of[i];
        if (wave_ends || rays[i + 1].delay != rays[i].delay) {
            add_delayed(Sinc(rays[i].delay), input.get() + history, apart, gains, arriving.get());
        }
        if (wave_ends) {
            add_to_chains(at, wave_of[i], arriving.get(), apart, out);
            arriving.clear();
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

/// Turns of the fastest ray from knot to knot. The straight line then errs by -49 dB.
constexpr double kKnotTurns = 0.032;
/// The fade from snapshot to snapshot bends the taps too.
constexpr int kFewestKnots = 8;
/// Beside the strongest: a tap that is 70 dB down is left out. Under a beam, most taps are.
constexpr double kFaintest = 3e-4;
constexpr int kHistory = StreamChannel::kMaxDelay + StreamChannel::kTaps;
constexpr int kRoom = 8192;
constexpr std::ptrdiff_t kApart = kHistory + kRoom + 4 * kGroup;

void require_arrival(const Arrival& ray, double longest)
{
    require_range("a ray's delay in samples", ray.delay, 0, longest);
    require_range("a ray's Doppler over the sample rate", ray.turns, -1e6, 1e6);
    require_range("the size of a ray's gain", std::norm(ray.gain), 0, 1e36);
}

} // namespace

struct StreamChannel::State {
    Floats input{2 * kApart};
    int filled = kHistory;
    int length = 0; ///< from snapshot to snapshot
    int done = 0;
    int spacing = 1;
    int first_tap = 0;
    Plane taps{0, 0};
    std::vector<int> used; ///< the rows of `taps` that a ray reaches
    std::vector<RampTap> ramp;

    void load_ramp(int knot)
    {
        ramp.clear();
        double strongest = 0;
        for (const int row : used) {
            const Sample start = taps.get(row, knot);
            const Sample change = taps.get(row, knot + 1) - start;
            ramp.push_back({first_tap + row, start, change / static_cast<float>(spacing)});
            strongest = std::max(strongest, size_of(ramp.back()));
        }
        const auto faint = [&](const RampTap& tap) {
            return size_of(tap) <= kFaintest * strongest;
        };
        ramp.erase(std::remove_if(ramp.begin(), ramp.end(), faint), ramp.end());
    }

    /// Between 1 and 3 times the tap's largest size between its knots.
    double size_of(const RampTap& tap) const
    {
        const auto sum = [](Sample x) { return std::abs(x.real()) + std::abs(x.imag()); };
        return sum(tap.start) + sum(tap.start + tap.slope * static_cast<float>(spacing));
    }
};

StreamChannel::StreamChannel() : state_(std::make_unique<State>()) {}
StreamChannel::~StreamChannel() = default;

void StreamChannel::begin(const Snapshot& from, const Snapshot& to, std::int64_t time)
{
    require_range("the samples between snapshots", static_cast<double>(to.time - from.time), 1,
                  kMaxStep);
    require_range("the samples since the first snapshot", static_cast<double>(time - from.time), 0,
                  static_cast<double>(to.time - from.time - 1));
    std::vector<bool> reached(kHistory);
    double fastest = 1e-9;
    for (const Snapshot* snapshot : {&from, &to}) {
        for (const Arrival& ray : snapshot->rays) {
            require_arrival(ray, kMaxDelay);
            fastest = std::max(fastest, std::abs(ray.turns));
            std::fill_n(reached.begin() + static_cast<int>(ray.delay), kTaps, true);
        }
    }
    State& now = *state_;
    now.length = static_cast<int>(to.time - from.time);
    now.done = static_cast<int>(time - from.time);
    const double spacing = std::min<double>(kKnotTurns / fastest, 1.0 * now.length / kFewestKnots);
    now.spacing = std::max(static_cast<int>(spacing), 1);
    now.spacing -= now.spacing > kGroup ? now.spacing % kGroup : 0; // whole vectors
    now.first_tap =
        static_cast<int>(std::find(reached.begin(), reached.end(), true) - reached.begin());
    now.used.clear();
    for (int tap = now.first_tap; tap < kHistory; ++tap) {
        if (reached[tap]) {
            now.used.push_back(tap - now.first_tap);
        }
    }
    const int knots = (now.length + now.spacing - 1) / now.spacing + 1;
    now.taps = Plane(now.used.empty() ? 0 : now.used.back() + 1, knots);
    const float slope = 1 / static_cast<float>(now.length);
    const auto add = HRISOTFS_KERNEL(add_snapshot);
    add(from.rays, 0, now.spacing, 1, -slope, now.first_tap, now.taps);
    add(to.rays, -now.length, now.spacing, 0, slope, now.first_tap, now.taps);
    now.load_ramp(now.done / now.spacing);
}

void StreamChannel::operator()(const Sample* in, std::size_t count, Sample* out)
{
    State& now = *state_;
    require_range("the number of samples", static_cast<double>(count), 0, now.length - now.done,
                  "up to the next snapshot");
    const auto split = HRISOTFS_KERNEL(split_parts);
    const auto filter = HRISOTFS_KERNEL(filter_ramp);
    float* input = now.input.get();
    for (auto left = static_cast<int>(count); left > 0;) {
        if (now.filled == kHistory + kRoom) {
            std::copy_n(input + kRoom, kHistory, input);
            std::copy_n(input + kApart + kRoom, kHistory, input + kApart);
            now.filled = kHistory;
        }
        const int since = now.done % now.spacing;
        if (since == 0) {
            now.load_ramp(now.done / now.spacing);
        }
        const int take = std::min({left, now.spacing - since, kHistory + kRoom - now.filled});
        split(in, take, input + now.filled, kApart);
        filter(now.ramp, input + now.filled, kApart, since, take, out);
        in += take;
        out += take;
        left -= take;
        now.filled += take;
        now.done += take;
    }
}

double energy_of(const Sample* in, std::size_t count)
{
    return HRISOTFS_KERNEL(sum_squares)(in, count);
}

void hear_stream(const std::vector<Arrival>& rays, const int* wave_of, const Listening& listening,
                 const Sample* in, int history, Sample* out)
{
    for (std::size_t i = 0; i < rays.size(); ++i) {
        require_arrival(rays[i], history - StreamChannel::kTaps);
        require_range("a ray's wave", wave_of[i], 0, listening.wave_count - 1);
    }
    std::fill_n(out, std::ptrdiff_t{listening.slots} * listening.chains * listening.slot_length,
                Sample{});
    HRISOTFS_KERNEL(hear_slots)(rays, wave_of, listening, in, history, out);
}

} // namespace hrisotfs
#endif
