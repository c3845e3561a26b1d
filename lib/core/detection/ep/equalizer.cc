#include "detection/ep/equalizer.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/ep/equalizer.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kAnyBand = -1;
constexpr float kUnseen = 0.01F; // of the noise: interference that need not even be weighed

/// Solves for the slots in one vector of lanes. The band is the distance from the first tap to
/// the last; the narrow ones are compiled apart, so that their loops unroll into registers.
template <int kBand>
class BandSolver
{
public:
    BandSolver(const Equalizer::Problem& problem, int slot)
        : p_(problem), slot_(slot), taps_(static_cast<int>(problem.delays.size())),
          coupled_(problem.coupled), first_delay_(problem.channel.delays().front()),
          band_(problem.delays[coupled_ - 1] - problem.delays[0]),
          factors_(reinterpret_cast<Complex*>(problem.factors.get())),
          inverse_(reinterpret_cast<Complex*>(problem.inverse.get()))
    {
        while (ring_ <= problem.delays[coupled_ - 1] - first_delay_) {
            ring_ *= 2;
        }
        for (int i = 0; i < taps_; ++i) {
            delays_[i] = problem.delays[i];
            gains_[i] = problem.channel.gain(delays_[i]).at(0, slot);
        }
    }

    HWY_INLINE void factor()
    {
        clear_rows(p_.window.first - band());
        const float* error = p_.error.at(0, slot_);
        const Real noise = splat(p_.noise);
        const float* variance = p_.variance.get();
        for (int row = p_.window.first; row < p_.window.last; ++row) {
            Complex scaled[kMost + 1]; // R(row, row - d), then L(row, row - d) D(row - d)
#pragma GCC unroll 8
            for (int d = band(); d >= 1; --d) {
                scaled[d] = complex_zero();
            }
            Real pivot = noise;
#pragma GCC unroll 1
            for (int i = 0; i < taps_; ++i) {
                const Complex g = gain(i, row);
                const Complex spread = g * splat(variance[row - delays_[i]]);
                pivot = add_dot(pivot, spread, g);
                const int before = partners(i);
#pragma GCC unroll 1
                for (int j = 0; j < before; ++j) {
                    const int d = delays_[i] - delays_[j];
                    scaled[d] = add_mul_conj(scaled[d], spread, gain(j, row - d));
                }
            }
            Complex* here = factors(row);
            Complex solved = load(error + row * kRowStride);
#pragma GCC unroll 8
            for (int d = band(); d >= 1; --d) {
                const Complex* earlier = here - d * stride();
                const Complex entry = scaled[d] * earlier[kPivot].re;
                here[kPivot + d] = entry;
                pivot = hn::NegMulAdd(entry.im, scaled[d].im,
                                      hn::NegMulAdd(entry.re, scaled[d].re, pivot));
                solved = sub_mul(solved, entry, earlier[kSolved]);
#pragma GCC unroll 8
                for (int k = 1; k < d; ++k) {
                    scaled[k] =
                        sub_mul_conj(scaled[k], scaled[d], (here - k * stride())[kPivot + d - k]);
                }
            }
            here[kSolved] = solved;
            here[kPivot].re = splat(1.0F) / hn::Max(pivot, noise);
        }
    }

    HWY_INLINE void substitute()
    {
        clear_rows(p_.window.last);
        const Rows plain = p_.plain;
#pragma GCC unroll 1
        for (const Rows span : {Rows{plain.last + first_delay_, p_.window.last},
                                Rows{first_delay_, plain.first + first_delay_}}) {
            substitute_with_gains(span);
            for (int symbol = span.first - first_delay_ - 1; symbol >= plain.first; --symbol) {
                substitute_alone(symbol);
            }
        }
    }

private:
    HWY_INLINE void substitute_alone(int symbol)
    {
        Complex* here = factors(symbol + first_delay_);
        Complex solved = here[kSolved] * here[kPivot].re;
#pragma GCC unroll 8
        for (int b = band(); b >= 1; --b) {
            const Complex* later = here + b * stride();
            solved = sub_mul_conj(solved, later[kSolved], later[kPivot + b]);
        }
        here[kSolved] = solved;
        here[kPivot].im = zero();
        Complex total = complex_zero();
#pragma GCC unroll 1
        for (int i = 0; i < taps_; ++i) {
            const int row = symbol + delays_[i];
            total = add_mul_conj(total, factors(row)[kSolved], gain(i, row));
        }
        store(total, p_.correction.at(symbol, slot_));
    }

    /// The inverse starts from zero, and is right once it has run in.
    HWY_INLINE void substitute_with_gains(Rows span)
    {
        std::fill_n(inverse_, ring_ * (band() + 1), complex_zero());
        float* out = p_.correction.at(0, slot_);
        const float scale = 1.0F / static_cast<float>(p_.correction.lanes());
        float* gains = p_.gain.get();
        const int rows = p_.correction.rows();
        for (int row = span.last - 1; row >= span.first; --row) {
            Complex* here = factors(row);
            Complex solved = here[kSolved] * here[kPivot].re;
            Complex column[kMost + 1]; // R^-1(row + a, row)
#pragma GCC unroll 8
            for (int a = band(); a >= 1; --a) {
                column[a] = complex_zero();
            }
#pragma GCC unroll 8
            for (int b = band(); b >= 1; --b) {
                const Complex* later = here + b * stride();
                const Complex entry = later[kPivot + b];
                solved = sub_mul_conj(solved, later[kSolved], entry);
#pragma GCC unroll 8
                for (int a = band(); a >= 1; --a) {
                    if (a == b) {
                        column[a] = sub_mul(column[a], entry, later[kPivot].im);
                    } else if (a > b) {
                        column[a] = sub_mul(column[a], entry, inverse(row + b)[a - b]);
                    } else {
                        column[a] = sub_mul_conj(column[a], entry, inverse(row + a)[b - a]);
                    }
                }
            }
            here[kSolved] = solved;
            Real off_diagonal = zero();
#pragma GCC unroll 8
            for (int b = band(); b >= 1; --b) {
                inverse(row)[b] = column[b];
                off_diagonal = add_dot(off_diagonal, column[b], (here + b * stride())[kPivot + b]);
            }
            here[kPivot].im = here[kPivot].re - off_diagonal;

            const int symbol = row - first_delay_;
            if (symbol < rows) {
                gains[symbol] += scale * sum(combine(symbol, out + symbol * kRowStride));
            }
        }
    }

    static constexpr int kMost = kBand == kAnyBand ? Waveform::kMaxDelay : kBand;
    // A row of factors: the solution so far, (1 / D, R^-1(row, row)), then L(row, row - d) for d =
    // 1 .. band.
    static constexpr int kSolved = 0;
    static constexpr int kPivot = 1;

    HWY_INLINE int band() const { return kBand == kAnyBand ? band_ : kBand; }
    HWY_INLINE int partners(int tap) const { return tap < coupled_ ? tap : 0; }
    HWY_INLINE std::ptrdiff_t stride() const { return band() + 2; }
    HWY_INLINE Complex gain(int tap, int row) const { return load(gains_[tap] + row * kRowStride); }
    HWY_INLINE Complex* factors(int row) const
    {
        return factors_ + (row - p_.window.first + band()) * stride();
    }
    HWY_INLINE Complex* inverse(int row) const
    {
        return inverse_ + std::ptrdiff_t{row & (ring_ - 1)} * (band() + 1);
    }
    HWY_INLINE void clear_rows(int first)
    {
        std::fill_n(factors(first), band() * stride(), complex_zero());
    }

    /// Gathers a symbol's observations. Stores its correction and returns its gain.
    HWY_INLINE Real combine(int symbol, float* correction) const
    {
        Complex total = complex_zero();
        Real own = zero();
        Real cross = zero();
#pragma GCC unroll 1
        for (int i = 0; i < taps_; ++i) {
            const int row = symbol + delays_[i];
            const Complex g = gain(i, row);
            total = add_mul_conj(total, factors(row)[kSolved], g);
            own = hn::MulAdd(norm(g), factors(row)[kPivot].im, own);
            const int before = partners(i);
#pragma GCC unroll 1
            for (int j = 0; j < before; ++j) {
                const int other = symbol + delays_[j];
                cross = add_dot(cross, inverse(other)[row - other] * gain(j, other), g);
            }
        }
        store(total, correction);
        return own + cross + cross;
    }

    Equalizer::Problem p_; // a copy, so that the compiler knows that no store changes it
    int slot_;
    int taps_;
    int coupled_;
    int first_delay_;
    int band_;
    int ring_ = 1; ///< rows of the inverse that are kept: all that one symbol reaches
    Complex* factors_;
    Complex* inverse_;
    int delays_[Waveform::kMaxDelay + 1]{};
    const float* gains_[Waveform::kMaxDelay + 1]{};
};

template <int kBand>
void solve_band(const Equalizer::Problem& problem)
{
    for (int slot = 0; slot < problem.error.lanes(); slot += kLanes) {
        BandSolver<kBand> solver(problem, slot);
        solver.factor();
        solver.substitute();
    }
}

/// With no band, R is diagonal, and a whole group of slots fits in the registers.
void solve_diagonal(const Equalizer::Problem& problem)
{
    const int taps = static_cast<int>(problem.delays.size());
    const Rows window = problem.window;
    const Real noise = splat(problem.noise);
    const float scale = 1.0F / static_cast<float>(problem.error.lanes());
    const float* variance = problem.variance.get();
    float* row_gains = problem.gain.get();
    struct Solved {
        Complex error; ///< over R
        Real weight;   ///< 1 / R
    };
    auto* const solved = reinterpret_cast<Solved*>(problem.factors.get());
    for (int group = 0; group < problem.error.lanes(); group += kGroup) {
        int delays[Waveform::kMaxDelay + 1];
        const float* gains[Waveform::kMaxDelay + 1];
        for (int i = 0; i < taps; ++i) {
            delays[i] = problem.delays[i];
            gains[i] = problem.channel.gain(delays[i]).at(0, group);
        }
        const auto at = [](int row, int v) {
            return row * kRowStride + std::ptrdiff_t{v} * kLanes;
        };
        const float* error = problem.error.at(0, group);
        for (int row = window.first; row < window.last; ++row) {
            Real pivots[kVectors];
            std::fill_n(pivots, kVectors, noise);
#pragma GCC unroll 1
            for (int i = 0; i < taps; ++i) {
                const float spread = variance[row - delays[i]];
                for (int v = 0; v < kVectors; ++v) {
                    pivots[v] =
                        hn::MulAdd(norm(load(gains[i] + at(row, v))), splat(spread), pivots[v]);
                }
            }
            for (int v = 0; v < kVectors; ++v) {
                const Real weight = splat(1.0F) / pivots[v];
                solved[(row - window.first) * kVectors + v] = {load(error + at(row, v)) * weight,
                                                               weight};
            }
        }
        float* out = problem.correction.at(0, group);
        for (int symbol = 0, rows = problem.error.rows(); symbol < rows; ++symbol) {
            Complex totals[kVectors];
            std::fill_n(totals, kVectors, complex_zero());
            Real own = zero();
#pragma GCC unroll 1
            for (int i = 0; i < taps; ++i) {
                const int row = symbol + delays[i];
                for (int v = 0; v < kVectors; ++v) {
                    const Solved& seen = solved[(row - window.first) * kVectors + v];
                    const Complex g = load(gains[i] + at(row, v));
                    totals[v] = add_mul_conj(totals[v], seen.error, g);
                    own = hn::MulAdd(norm(g), seen.weight, own);
                }
            }
            for (int v = 0; v < kVectors; ++v) {
                store(totals[v], out + at(symbol, v));
            }
            row_gains[symbol] += scale * sum(own);
        }
    }
}

/// With no variance to speak of, R is the noise alone.
void solve_matched(const Equalizer::Problem& problem)
{
    const int taps = static_cast<int>(problem.delays.size());
    const Real weight = splat(1 / problem.noise);
    const float scale = 1 / (problem.noise * static_cast<float>(problem.error.lanes()));
    float* row_gains = problem.gain.get();
    for (int group = 0; group < problem.error.lanes(); group += kGroup) {
        const float* gains[Waveform::kMaxDelay + 1];
        const float* errors[Waveform::kMaxDelay + 1];
        for (int i = 0; i < taps; ++i) {
            gains[i] = problem.channel.gain(problem.delays[i]).at(problem.delays[i], group);
            errors[i] = problem.error.at(problem.delays[i], group);
        }
        float* out = problem.correction.at(0, group);
        for (int symbol = 0, rows = problem.error.rows(); symbol < rows; ++symbol) {
            const auto at = [symbol](int v) {
                return symbol * kRowStride + std::ptrdiff_t{v} * kLanes;
            };
            Complex totals[kVectors];
            std::fill_n(totals, kVectors, complex_zero());
            Real own[kVectors];
            std::fill_n(own, kVectors, zero());
#pragma GCC unroll 1
            for (int i = 0; i < taps; ++i) {
                for (int v = 0; v < kVectors; ++v) {
                    const Complex g = load(gains[i] + at(v));
                    totals[v] = add_mul_conj(totals[v], load(errors[i] + at(v)), g);
                    own[v] = add_dot(own[v], g, g);
                }
            }
            Real all = zero();
            for (int v = 0; v < kVectors; ++v) {
                store(totals[v] * weight, out + at(v));
                all = all + own[v];
            }
            row_gains[symbol] += scale * sum(all);
        }
    }
}

void solve(const Equalizer::Problem& problem)
{
    const float* variance = problem.variance.get();
    const float unseen = kUnseen * problem.noise / problem.channel.overlap(0);
    if (std::all_of(variance, variance + problem.error.rows(),
                    [=](float v) { return v < unseen; })) {
        solve_matched(problem);
        return;
    }
    constexpr void (*kNarrow[])(const Equalizer::Problem&) = {
        solve_diagonal, solve_band<1>, solve_band<2>, solve_band<3>,
        solve_band<4>,  solve_band<5>, solve_band<6>};
    const std::size_t band = problem.delays[problem.coupled - 1] - problem.delays[0];
    (band < std::size(kNarrow) ? kNarrow[band] : solve_band<kAnyBand>)(problem);
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(solve);

namespace
{

/// The rows over which the inverse forgets an edge. The deeper the nulls of the channel's spectrum
/// can lie under the noise, the longer that takes.
int settling_rows(const BlockChannel& channel, float noise)
{
    const auto span = static_cast<float>(channel.delays().back() - channel.delays().front());
    return static_cast<int>(
        std::fmin(std::fmax(span * std::sqrt(channel.overlap(0) / noise), 16.0F), 1e6F));
}

} // namespace

Equalizer::Equalizer(const Waveform& waveform)
    : rows_(waveform.delay_bins()),
      factors_(std::size_t{kRowStride} * (waveform.max_delay() + 2) *
               (waveform.delay_bins() + 2 * kRunIn + 3 * waveform.max_delay())),
      inverse_(std::size_t{kRowStride} * (waveform.max_delay() + 1) * (Waveform::kMaxDelay + 1))
{
    while (waveform.data_cells_in_column(known_columns_) == 0) {
        ++known_columns_;
    }
    delays_.reserve(waveform.max_delay() + 1);
}

/// Orders delays_ and returns how many of them R couples.
int Equalizer::couple(const BlockChannel& channel, const RowValues& variance, float left)
{
    const float* variances = variance.get();
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int row = 0; row < rows_; ++row) {
        total += variances[row];
    }
    // The weakest are left out, for as long as their interference together is harmless.
    delays_ = channel.delays();
    std::sort(delays_.begin(), delays_.end(),
              [&](int a, int b) { return channel.power(a) < channel.power(b); });
    float room = left * static_cast<float>(rows_) / total;
    auto weakest = delays_.begin();
    for (; weakest + 1 != delays_.end() && channel.power(*weakest) < room; ++weakest) {
        room -= channel.power(*weakest);
    }
    const float least = channel.power(*weakest);
    delays_.clear();
    const auto strong = [&](int delay) { return !(channel.power(delay) < least); };
    const auto& all = channel.delays();
    std::copy_if(all.begin(), all.end(), std::back_inserter(delays_), strong);
    const int coupled = static_cast<int>(delays_.size());
    std::remove_copy_if(all.begin(), all.end(), std::back_inserter(delays_), strong);
    return coupled;
}

/// Where all rows have one variance, as in the first iteration, the gain hardly changes from row to
/// row. Away from the ends of such a stretch it is interpolated, which halves the substitution.
Rows Equalizer::plain_rows(const RowValues& variance, int settling) const
{
    const float* const middle = variance.get() + rows_ / 2;
    const auto differs = [middle](float value) { return value != *middle; };
    const auto after = std::find_if(middle, variance.get() + rows_, differs) - middle;
    const auto before =
        std::find_if(std::reverse_iterator(middle), std::reverse_iterator(variance.get()), differs)
            .base() -
        middle;
    const Rows plain{rows_ / 2 + static_cast<int>(before) + 2 * settling,
                     rows_ / 2 + static_cast<int>(after) - settling};
    return plain.first < plain.last ? plain : Rows{0, 0};
}

void Equalizer::operator()(BlockChannel& channel, const RowValues& variance, float noise,
                           Plane& error, Plane& correction, RowValues& gain,
                           std::optional<float> left)
{
    const int first = channel.delays().front();
    const int last = channel.delays().back();
    const int coupled = couple(channel, variance, left.value_or(harmless(noise)));
    const int band = delays_[coupled - 1] - delays_[0];
    // Known columns as wide as the band cut the slots apart, and the solution is then exact.
    const int run_in = known_columns_ >= band ? 0 : kRunIn;
    const Rows window{first - run_in, error.rows() + last + run_in};
    const int before = std::max(0, -window.first);
    channel.wrap(before + band, last + run_in);
    error.wrap(before, last + run_in);
    std::fill_n(gain.get(), error.rows(), 0.0F);
    const auto kernel = &HWY_DYNAMIC_DISPATCH(solve);
    const int settling = settling_rows(channel, noise);
    // With few slots, the mean over them does change from row to row.
    const Rows plain =
        band > 0 && error.lanes() >= kGroup ? plain_rows(variance, settling) : Rows{0, 0};
    kernel({channel, delays_, coupled, variance, noise, error, window, plain, factors_, inverse_,
            correction, gain});
    if (plain.first < plain.last) {
        const int from = plain.first - settling;
        const float step = (gain[plain.last] - gain[from]) / static_cast<float>(plain.last - from);
        for (int row = from + 1; row < plain.last; ++row) {
            gain[row] = gain[from] + step * static_cast<float>(row - from);
        }
    }
}

} // namespace hrisotfs
#endif
