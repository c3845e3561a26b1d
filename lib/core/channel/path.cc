#include <hrisotfs/path.h>

#include "support/checks.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "channel/path.cc"
#include "support/for_each_target.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kTile = 512;
constexpr int kSteps = kTile / kLanes;
constexpr int kAbreast = 4;

/// A path with its gain at sample 0, and the place of its input among a tile's.
struct Term {
    double rate; ///< turns for each sample
    int offset;
    Sample gain;
};

/// Adds terms of one rate to a tile: their filter first, and then their common phasor, which is one
/// for the vector times one for the lane. `parts` has the imaginary parts `apart` after the real.
void add_terms(const Term* begin, const Term* end, const float* parts, std::ptrdiff_t apart,
               double time, int length, Complex* total)
{
    const double rate = begin->rate;
    const Complex by_lane =
        phasor(hn::MulAdd(iota(0), splat(static_cast<float>(rate)), splat(fraction(rate * time))));
    float by_vector[2 * kSteps];
    for (int i = 0; i < kSteps; i += kLanes) {
        store(phasor(iota(i) * splat(static_cast<float>(rate * kLanes))), by_vector + i, kSteps);
    }
    for (int i = 0; i * kLanes < length; i += kAbreast) {
        Complex sums[kAbreast];
        std::fill_n(sums, kAbreast, complex_zero());
        for (const Term* term = begin; term != end; ++term) {
            for (int k = 0; k < kAbreast; ++k) {
                const int n = term->offset + (i + k) * kLanes;
                sums[k] = add_mul(sums[k], load(parts + n, apart), splat(term->gain));
            }
        }
        for (int k = 0; k < kAbreast; ++k) {
            const Complex step{splat(by_vector[i + k]), splat(by_vector[kSteps + i + k])};
            total[i + k] = add_mul(total[i + k], by_lane * step, sums[k]);
        }
    }
}

// The phase is taken anew in double precision for each tile, so it holds over any length.
void convolve(const std::vector<Path>& paths, double sample_rate, const Sample* in,
              std::int64_t first, std::size_t count, Sample* out)
{
    int longest = 0;
    for (const Path& path : paths) {
        require_range("a path's delay", path.delay, 0, INT32_MAX / 4);
        longest = std::max(longest, path.delay);
    }
    std::vector<Term> terms;
    for (const Path& path : paths) {
        const double rate = path.doppler_hz / sample_rate;
        terms.push_back({rate, longest - path.delay, Sample(path.gain * turn(-rate * path.delay))});
    }
    std::stable_sort(terms.begin(), terms.end(), [](auto& a, auto& b) { return a.rate < b.rate; });
    const std::ptrdiff_t apart = longest + kTile + kLanes;
    std::vector<float> parts(2 * apart);
    for (std::size_t start = 0; start < count; start += kTile) {
        const auto length = static_cast<int>(std::min<std::size_t>(kTile, count - start));
        for (int n = 0; n < longest + length; n += kLanes) {
            store(load_samples(in + start - longest + n, longest + length - n), &parts[n], apart);
        }
        Complex total[kSteps];
        std::fill_n(total, kSteps, complex_zero());
        const double time = static_cast<double>(first) + static_cast<double>(start);
        for (std::size_t begin = 0, end = 1; begin < terms.size(); begin = end++) {
            while (end < terms.size() && terms[end].rate == terms[begin].rate) {
                ++end;
            }
            add_terms(&terms[begin], terms.data() + end, parts.data(), apart, time, length, total);
        }
        for (int n = 0; n < length; n += kLanes) {
            store_samples(total[n / kLanes], out + start + n, length - n);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void apply_paths(const std::vector<Path>& paths, double sample_rate, const Sample* in,
                 std::int64_t first, std::size_t count, Sample* out)
{
    HRISOTFS_KERNEL(convolve)(paths, sample_rate, in, first, count, out);
}

namespace
{

/// A path's phasors over a stretch of samples, so that no pair of paths needs a sine of its own.
struct Span {
    int delay;
    std::complex<double> gain;        ///< in the middle
    std::complex<double> half_sample; ///< its turn over half a sample
    std::complex<double> half_length; ///< and over half the stretch
};

void add_spans(const std::vector<Path>& paths, double sign, double sample_rate, int length,
               std::vector<Span>& spans)
{
    for (const Path& path : paths) {
        const double rate = path.doppler_hz / sample_rate;
        spans.push_back({path.delay,
                         sign * path.gain * turn(rate * ((length - 1) / 2.0 - path.delay)),
                         turn(rate / 2), turn(rate * length / 2)});
    }
}

/// The mean power of their sum: a Dirichlet kernel for each pair of paths on one tap.
double mean_power(std::vector<Span> spans, int length)
{
    std::stable_sort(spans.begin(), spans.end(),
                     [](auto& a, auto& b) { return a.delay < b.delay; });
    double total = 0;
    for (auto a = spans.begin(); a != spans.end(); ++a) {
        total += std::norm(a->gain);
        for (auto b = a + 1; b != spans.end() && b->delay == a->delay; ++b) {
            const double below = length * (a->half_sample * std::conj(b->half_sample)).imag();
            const double above = (a->half_length * std::conj(b->half_length)).imag();
            const double kernel = std::abs(below) < 1e-5 ? 1 : above / below;
            total += 2 * kernel * (a->gain * std::conj(b->gain)).real();
        }
    }
    return std::max(total, 0.0);
}

} // namespace

double channel_power(const std::vector<Path>& paths, double sample_rate, int length)
{
    std::vector<Span> spans;
    add_spans(paths, 1, sample_rate, length, spans);
    return mean_power(std::move(spans), length);
}

double channel_nmse(const std::vector<Path>& estimate, const std::vector<Path>& truth,
                    double sample_rate, int length)
{
    std::vector<Span> spans;
    add_spans(truth, 1, sample_rate, length, spans);
    const double power = mean_power(spans, length);
    add_spans(estimate, -1, sample_rate, length, spans);
    return power > 0 ? mean_power(std::move(spans), length) / power : 1.0;
}

double channel_capacity(const std::vector<Path>& paths, double noise_var, double sample_rate,
                        int length)
{
    // A prime number of frequencies, so that no echo's ripple is sampled in step.
    constexpr int kFrequencies = 67;
    constexpr int kInstants = 4;
    static const auto roots = [] {
        std::array<std::complex<double>, kFrequencies> all;
        for (int i = 0; i < kFrequencies; ++i) {
            all[i] = turn(-static_cast<double>(i) / kFrequencies);
        }
        return all;
    }();
    double total = 0;
    for (int instant = 0; instant < kInstants; ++instant) {
        std::array<std::complex<double>, kFrequencies> taps{};
        for (const Path& path : paths) {
            const double time = (instant + 0.5) * length / kInstants - path.delay;
            taps[static_cast<unsigned>(path.delay) % kFrequencies] +=
                path.gain * turn(path.doppler_hz / sample_rate * time);
        }
        std::array<std::complex<double>, kFrequencies> response{};
        for (int delay = 0; delay < kFrequencies; ++delay) {
            for (int i = 0, root = 0; taps[delay] != 0.0 && i < kFrequencies; ++i) {
                response[i] += taps[delay] * roots[root];
                root += root + delay < kFrequencies ? delay : delay - kFrequencies;
            }
        }
        for (const std::complex<double>& gain : response) {
            total += std::log2(1 + std::norm(gain) / noise_var);
        }
    }
    return total / (kInstants * kFrequencies);
}

} // namespace hrisotfs
#endif
