// The Equalizer's step where R has a band: L D L^H, and Takahashi's recursion for the inverse.
#include "detection/ep/equalizer.h"

#define HWY_TARGET_INCLUDE "detection/ep/band_solver.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kAnyBand = -1;

/// Solves for the slots in one vector of lanes. The band is the distance from the first tap to
/// the last; the narrow bands are compiled apart, so that their loops unroll into registers.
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

    /// The band of the inverse starts from zero, and is right once the recursion has run in.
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

void solve_any_band(const Equalizer::Problem& problem)
{
    constexpr void (*kNarrow[])(const Equalizer::Problem&) = {
        solve_band<1>, solve_band<2>, solve_band<3>, solve_band<4>, solve_band<5>, solve_band<6>};
    const std::size_t band = problem.delays[problem.coupled - 1] - problem.delays[0];
    (band <= std::size(kNarrow) ? kNarrow[band - 1] : solve_band<kAnyBand>)(problem);
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void Equalizer::solve_banded(const Problem& problem) { HRISOTFS_KERNEL(solve_any_band)(problem); }

} // namespace hrisotfs
#endif
