#include "estimation/tap_samples.h"

#define HWY_TARGET_INCLUDE "estimation/tap_samples.cc"
#include "support/for_each_target.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

HWY_INLINE Complex tap_at(const Tap& tap, Real time)
{
    Complex gain = complex_zero();
    for (const Component& path : tap) {
        gain = add_mul(gain, phasor(time * splat(path.doppler)), splat(path.gain));
    }
    return gain;
}

void correlate(const Plane& error, const Plane& symbols, const RowValues& weights, int delay,
               const Tap& tap, const Run* runs, TapSamples& out)
{
    const auto rows = static_cast<float>(error.rows());
    const Real per_slot = splat(1.0F / static_cast<float>(error.lanes()));
    for (int group = 0; group < error.lanes(); group += kGroup) {
        for (int run = 0; run < out.run_count; ++run) {
            const float* weight_of = weights.get();
            const Rows span = runs[run].rows;
            const float* e = error.at(span.first, group);
            const float* x = symbols.at(span.first - delay, group);
            // Separate sums, so that none waits for the one before.
            struct {
                Complex by_real;
                Complex by_imaginary;
                Real energy;
            } sums[kVectors];
            for (auto& own : sums) {
                own = {complex_zero(), complex_zero(), zero()};
            }
#pragma GCC unroll 2
            for (int row = span.first; row < span.last; ++row, e += kRowStride, x += kRowStride) {
                for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
                    const Complex symbol = load(x + v * kLanes);
                    const Complex weighted = symbol * splat(weight_of[row]);
                    const Complex seen = load(e + v * kLanes);
                    sums[v].by_real = add_mul(sums[v].by_real, seen, weighted.re);
                    sums[v].by_imaginary = add_mul(sums[v].by_imaginary, seen, weighted.im);
                    sums[v].energy = sums[v].energy + add_dot(zero(), symbol, weighted);
                }
            }
            for (int v = 0; v < kVectors; ++v) {
                const int slot = group + v * kLanes;
                const auto& [by_real, by_imaginary, weight] = sums[v];
                const Complex total{by_real.re + by_imaginary.im, by_real.im - by_imaginary.re};
                const Real time =
                    hn::MulSub(iota(slot) + splat(runs[run].centre / rows), per_slot, splat(0.5F));
                store(add_mul(tap_at(tap, time), total, reciprocal(weight + splat(1e-9F))),
                      out.gain.at(run, slot));
                store({weight, time}, out.weight_and_time.at(run, slot));
            }
        }
    }
}

void sum_moments(const TapSamples& samples, const Tap& tap, Moments& out)
{
    const int count = static_cast<int>(tap.size());
    Real cost = zero();
    Real own[3] = {zero(), zero(), zero()};
    Complex slope[kMaxComponents][2];
    Complex cross[kMaxComponents][kMaxComponents][3];
    for (int i = 0; i < count; ++i) {
        slope[i][0] = slope[i][1] = complex_zero();
        for (int j = 0; j < i; ++j) {
            cross[i][j][0] = cross[i][j][1] = cross[i][j][2] = complex_zero();
        }
    }
    for (int slot = 0; slot < samples.gain.lanes(); slot += kLanes) {
        for (int run = 0; run < samples.run_count; ++run) {
            const auto [weight, time] = load(samples.weight_and_time.at(run, slot));
            const Real weights[3] = {weight, weight * time, weight * time * time};
            Complex rest = load(samples.gain.at(run, slot));
            Complex atoms[kMaxComponents];
            for (int i = 0; i < count; ++i) {
                atoms[i] = phasor(time * splat(tap[i].doppler));
                rest = sub_mul(rest, atoms[i], splat(tap[i].gain));
            }
            cost = hn::MulAdd(weight, norm(rest), cost);
            for (int k = 0; k < 3; ++k) {
                own[k] = own[k] + weights[k];
            }
            for (int i = 0; i < count; ++i) {
                const Complex along = mul_conj(rest, atoms[i]);
                slope[i][0] = add_mul(slope[i][0], along, weights[0]);
                slope[i][1] = add_mul(slope[i][1], along, weights[1]);
                for (int j = 0; j < i; ++j) {
                    const Complex product = mul_conj(atoms[j], atoms[i]);
                    for (int k = 0; k < 3; ++k) {
                        cross[i][j][k] = add_mul(cross[i][j][k], product, weights[k]);
                    }
                }
            }
        }
    }
    out.cost = sum(cost);
    for (int k = 0; k < 3; ++k) {
        const float diagonal = sum(own[k]);
        for (int i = 0; i < count; ++i) {
            if (k < 2) {
                out.slope[k][i] = sum(slope[i][k]);
            }
            out.gram[k][i][i] = diagonal;
            for (int j = 0; j < i; ++j) {
                out.gram[k][i][j] = sum(cross[i][j][k]);
            }
        }
    }
}

Candidate scan_dopplers(TapSamples& samples, const Tap& tap, float limit)
{
    // A third of a bin apart, the worst candidate loses 0.4 dB.
    const int steps = static_cast<int>(std::ceil(6 * limit));
    const float spacing = steps > 0 ? 2 * limit / static_cast<float>(steps) : 0;
    const int slots = samples.gain.lanes();
    Real weights = zero();
    for (int slot = 0; slot < slots; slot += kLanes) {
        for (int run = 0; run < samples.run_count; ++run) {
            const auto [weight, time] = load(samples.weight_and_time.at(run, slot));
            const Complex rest = load(samples.gain.at(run, slot)) - tap_at(tap, time);
            store(rest * weight, samples.rest.at(run, slot));
            weights = weights + weight;
        }
    }
    const float variance = 1 / (sum(weights) + 1);
    Candidate best;
    // Each lane is a candidate. A run's samples are a slot apart, so Horner's rule adds them up.
    for (int first = 0; first <= steps; first += kLanes) {
        const Real dopplers = hn::MulSub(iota(first), splat(spacing), splat(limit));
        const Complex per_slot = phasor(dopplers * splat(-1 / static_cast<float>(slots)));
        Complex totals[TapSamples::kMaxRuns];
        std::fill_n(totals, samples.run_count, complex_zero());
        for (int slot = slots - 1; slot >= 0; --slot) {
            const float* rest = samples.rest.at(0, slot);
            for (int run = 0; run < samples.run_count; ++run, rest += kRowStride) {
                totals[run] = add_mul(splat(Sample(rest[0], rest[kGroup])), totals[run], per_slot);
            }
        }
        Complex total = complex_zero();
        for (int run = 0; run < samples.run_count; ++run) {
            const float start = samples.weight_and_time.get(run, 0).imag();
            total = add_mul(total, totals[run], phasor(dopplers * splat(-start)));
        }
        Sample matches[kLanes];
        store_samples(total, matches, kLanes);
        for (int step = first; step < std::min(first + kLanes, steps + 1); ++step) {
            const Sample match = matches[step - first];
            if (const float score = std::norm(match) * variance; score > best.score) {
                best = {{match * variance, static_cast<float>(step) * spacing - limit}, score};
            }
        }
    }
    return best;
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

TapSamples::TapSamples(const Waveform& waveform)
    : gain(kMaxRuns, waveform.doppler_bins()), weight_and_time(kMaxRuns, gain.lanes()),
      rest(kMaxRuns, gain.lanes())
{
}

void TapSamples::measure(const Plane& error, const Plane& symbols, const RowValues& weights,
                         int delay, const Tap& tap, const Run* runs, int count)
{
    run_count = count;
    HRISOTFS_KERNEL(correlate)(error, symbols, weights, delay, tap, runs, *this);
}

void TapSamples::moments(const Tap& tap, Moments& out) const
{
    HRISOTFS_KERNEL(sum_moments)(*this, tap, out);
}

Candidate TapSamples::search(const Tap& tap, float limit)
{
    return HRISOTFS_KERNEL(scan_dopplers)(*this, tap, limit);
}

} // namespace hrisotfs
#endif
