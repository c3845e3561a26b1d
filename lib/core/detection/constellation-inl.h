// The posterior of a Gray-mapped symbol under a Gaussian message, axis by axis:
//
//     p(x = a) ~ exp(2 a Re(b) - a^2 precision),   where b = precision * mean.
//
// In this form a message with no information divides nothing. kBits is the bits in a symbol.
// `priors` are the LLRs that a decoder gives the bits, those of I and then those of Q; or null.
#if defined(HRISOTFS_CONSTELLATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef HRISOTFS_CONSTELLATION_INL_H
#undef HRISOTFS_CONSTELLATION_INL_H
#else
#define HRISOTFS_CONSTELLATION_INL_H
#endif

#include "modem/for_modulation.h"
#include "support/vector-inl.h"

#include <hwy/contrib/math/math-inl.h>

#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

struct Belief {
    Complex mean;
    Real variance;
};

template <int kBits>
class Constellation
{
public:
    static constexpr int kAxisBits = (kBits + 1) / 2;
    static constexpr int kLevels = 1 << kAxisBits;

    explicit Constellation(const std::vector<float>& levels)
    {
        std::copy_n(levels.begin(), kLevels, levels_);
    }

    HWY_INLINE Belief belief(Complex b, Real precision, const Real* priors = nullptr) const
    {
        Belief out{complex_zero(), zero()};
        axis(b.re, precision, priors, out.mean.re, out.variance);
        if (kBits > 1) {
            axis(b.im, precision, priors != nullptr ? priors + kAxisBits : nullptr, out.mean.im,
                 out.variance);
        }
        return out;
    }

    /// The exact log-likelihood ratios of one axis, high bit first, each without its own prior.
    HWY_INLINE void axis_llrs(Real b, Real precision, const Real* priors, Real* llrs) const
    {
        if (kLevels == 2) {
            llrs[0] = b * splat(4 * levels_[1]);
            return;
        }
        Real logs[kLevels];
        Real weights[kLevels];
        weigh(b, precision, priors, logs, weights);
        for (int bit = 0; bit < kAxisBits; ++bit) {
            Real total[2] = {zero(), zero()};
            Real best[2] = {splat(-1e30F), splat(-1e30F)};
            for (int i = 0; i < kLevels; ++i) {
                const int value = label(i, bit);
                total[value] = total[value] + weights[i];
                best[value] = hn::Max(best[value], logs[i]);
            }
            // Far out the weights stop falling, and the best level on each side is all that counts.
            const Real far = best[1] - best[0];
            llrs[bit] = hn::IfThenElse(hn::Gt(hn::Abs(far), splat(40.0F)), far,
                                       hn::Log(Tag(), total[1] * reciprocal(total[0])));
            if (priors != nullptr) {
                llrs[bit] = llrs[bit] - priors[bit];
            }
        }
    }

private:
    static constexpr int label(int level, int bit)
    {
        return (level ^ (level >> 1)) >> (kAxisBits - 1 - bit) & 1;
    }

    HWY_INLINE void weigh(Real b, Real precision, const Real* priors, Real* logs,
                          Real* weights) const
    {
        Real top = splat(-1e30F);
        for (int i = 0; i < kLevels; ++i) {
            const Real level = splat(levels_[i]);
            logs[i] = level * hn::NegMulAdd(level, precision, b + b);
            for (int bit = 0; priors != nullptr && bit < kAxisBits; ++bit) {
                logs[i] = label(i, bit) != 0 ? logs[i] + priors[bit] : logs[i];
            }
            top = hn::Max(top, logs[i]);
        }
        for (int i = 0; i < kLevels; ++i) {
            weights[i] = exp_minus(top - logs[i]);
        }
    }

    HWY_INLINE void axis(Real b, Real precision, const Real* priors, Real& mean,
                         Real& variance) const
    {
        if (kLevels == 2) {
            const Real level = splat(levels_[1]);
            if (priors != nullptr) {
                b = hn::MulAdd(priors[0], splat(0.25F / levels_[1]), b);
            }
            const Real odds = exp_minus(hn::Abs(b) * splat(4 * levels_[1]));
            // The hardware's estimate will do, since its error is relative to the doubt.
            const Real doubt =
                odds * (level + level) * hn::ApproximateReciprocal(odds + splat(1.0F));
            mean = hn::CopySign(level - doubt, b);
            variance = hn::MulAdd(doubt, level + level - doubt, variance);
            return;
        }
        Real logs[kLevels];
        Real weights[kLevels];
        weigh(b, precision, priors, logs, weights);
        Real total = zero();
        Real first = zero();
        for (int i = 0; i < kLevels; ++i) {
            total = total + weights[i];
            first = hn::MulAdd(weights[i], splat(levels_[i]), first);
        }
        const Real scale = reciprocal(total);
        mean = first * scale;
        Real second = zero();
        for (int i = 0; i < kLevels; ++i) {
            const Real distance = splat(levels_[i]) - mean;
            second = hn::MulAdd(weights[i] * distance, distance, second);
        }
        variance = hn::MulAdd(second, scale, variance);
    }

    float levels_[kLevels]{};
};

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
