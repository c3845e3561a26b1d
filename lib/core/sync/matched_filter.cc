#include "sync/matched_filter.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "sync/matched_filter.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kTaps = 4 * kPulseSpan + 2;
constexpr int kFractions = 128;
constexpr int kTile = 1024;
// So many symbols share their taps. At 200 ppm the instants are then off by 0.003 of a symbol.
constexpr int kStretch = 32;

/// Even and odd samples apart, so that consecutive symbols read consecutive floats.
struct Halves {
    static constexpr std::ptrdiff_t kApart = kTile + kStretch + 2 * MatchedFilter::kReach;
    float parts[2][2 * kApart];
};

HWY_INLINE void untangle(const Sample* in, int pairs, double turns, double carrier, Sample dc,
                         Halves& out)
{
    const Complex offset = splat(dc);
    const Complex half_step = splat(Sample(turn(-carrier / 2)));
    const Complex stride = splat(Sample(turn(-carrier * kLanes)));
    Complex rotation =
        phasor(iota(0) * splat(static_cast<float>(-carrier))) * splat(Sample(turn(-turns)));
    for (int n = 0; n < pairs; n += kLanes, rotation = rotation * stride) {
        const Sample* from = in + std::ptrdiff_t{2} * n;
        Sample tail[2 * kLanes];
        if (pairs - n < kLanes) {
            from = std::copy_n(from, 2 * (pairs - n), tail) - std::ptrdiff_t{2} * (pairs - n);
        }
        Complex even = complex_zero();
        Complex odd = complex_zero();
        hn::LoadInterleaved4(Tag(), reinterpret_cast<const float*>(from), even.re, even.im, odd.re,
                             odd.im);
        store(keep(usable(even), even - offset) * rotation, out.parts[0] + n, Halves::kApart);
        store(keep(usable(odd), odd - offset) * (rotation * half_step), out.parts[1] + n,
              Halves::kApart);
    }
}

void filter(const SampleStore& samples, const MatchedFilter::Request& request, const float* taps,
            int count, Sample* out)
{
    Halves halves{};
    for (int done = 0; done < count; done += kTile) {
        const int length = std::min(kTile, count - done);
        const double start = request.start + 2 * (1 + request.clock) * done;
        const std::int64_t first = std::llround(std::floor(start)) - kTaps / 2;
        const int pairs = length + kTaps / 2 + 1;
        const double turns = request.carrier / 2 * (static_cast<double>(first) - request.start);
        untangle(samples.at(first, std::int64_t{2} * pairs), pairs, turns, request.carrier,
                 request.dc, halves);
        for (int k = 0; k < length; k += kStretch) {
            const double time =
                start - static_cast<double>(first) + request.clock * (2 * k + kStretch - 1);
            const auto fine = static_cast<int>(std::lround(time * kFractions));
            const int lead = fine / kFractions - 2 * kPulseSpan;
            const float* weights = taps + std::ptrdiff_t{fine % kFractions} * kTaps;
            const float* one = halves.parts[lead % 2] + lead / 2;
            const float* other = halves.parts[(lead + 1) % 2] + (lead + 1) / 2;
            // Several vectors share each load of a weight, and hide the latency of the sums.
            constexpr int kAbreast = std::min(4, kStretch / kLanes);
            for (int n = k; n < std::min(k + kStretch, length); n += kAbreast * kLanes) {
                Complex totals[kAbreast];
                std::fill_n(totals, kAbreast, complex_zero());
                for (std::ptrdiff_t i = 0; i < kTaps; ++i) {
                    const float* in = (i % 2 == 0 ? one : other) + n + i / 2;
                    for (std::ptrdiff_t v = 0; v < kAbreast; ++v) {
                        totals[v] = add_mul(totals[v], load(in + v * kLanes, Halves::kApart),
                                            splat(weights[i]));
                    }
                }
                for (int v = 0, at = n; v < kAbreast && at < length; ++v, at += kLanes) {
                    store_samples(totals[v], out + done + at, length - at);
                }
            }
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

MatchedFilter::MatchedFilter()
{
    using HWY_NAMESPACE::kFractions;
    for (int fraction = 0; fraction < kFractions; ++fraction) {
        for (int tap = 0; tap < HWY_NAMESPACE::kTaps; ++tap) {
            const double time = (static_cast<double>(fraction) / kFractions - tap) / 2 + kPulseSpan;
            taps_.push_back(static_cast<float>(root_raised_cosine(time) / 2));
        }
    }
}

void MatchedFilter::operator()(const SampleStore& store, const Request& request, int count,
                               Sample* out) const
{
    HRISOTFS_KERNEL(filter)(store, request, taps_.data(), count, out);
}

} // namespace hrisotfs
#endif
