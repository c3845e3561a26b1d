// Real and complex SIMD arithmetic. Highway includes this once for each target.
#if defined(HRISOTFS_VECTOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef HRISOTFS_VECTOR_INL_H
#undef HRISOTFS_VECTOR_INL_H
#else
#define HRISOTFS_VECTOR_INL_H
#endif

#include "support/plane.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<float, kGroup>;
using Real = hn::Vec<Tag>;
using Mask = hn::Mask<Tag>;
constexpr int kLanes = static_cast<int>(hn::MaxLanes(Tag()));
constexpr int kVectors = kGroup / kLanes; ///< in a group

/// Floats from the start of a Plane's group to vector `v` of one of its rows.
HWY_INLINE std::ptrdiff_t at(int row, int v)
{
    return row * kRowStride + std::ptrdiff_t{v} * kLanes;
}

HWY_INLINE Real splat(float x) { return hn::Set(Tag(), x); }
HWY_INLINE Real zero() { return hn::Zero(Tag()); }
HWY_INLINE Real iota(int first) { return hn::Iota(Tag(), static_cast<float>(first)); }
HWY_INLINE Real load_real(const float* p) { return hn::LoadU(Tag(), p); }
HWY_INLINE void store_real(Real x, float* p) { hn::StoreU(x, Tag(), p); }
HWY_INLINE float sum(Real x) { return hn::GetLane(hn::SumOfLanes(Tag(), x)); }

/// Which of the lanes from `first` on are below `count`.
HWY_INLINE Mask below(int first, int count)
{
    return hn::Lt(iota(first), splat(static_cast<float>(count)));
}

/// One Newton step on the hardware's estimate: a fraction of the cost of a division.
HWY_INLINE Real reciprocal(Real x)
{
    const Real guess = hn::ApproximateReciprocal(x);
    return guess * hn::NegMulAdd(x, guess, splat(2.0F));
}

/// exp(-x) for x >= 0, within 1e-5. It stops falling at exp(-60), clear of the denormals.
HWY_INLINE Real exp_minus(Real x)
{
    const Real power = hn::Min(x, splat(60.0F)) * splat(-1.44269504F);
    // Adding 1.5 * 2^23 rounds to a whole number, which is left in the low bits.
    const Real shifted = power + splat(12582912.0F);
    const Real f = power - (shifted - splat(12582912.0F));
    Real y = hn::MulAdd(splat(9.5828530e-3F), f, splat(5.5906425e-2F));
    y = hn::MulAdd(y, f, splat(2.4024099e-1F));
    y = hn::MulAdd(y, f, splat(6.9312419e-1F));
    y = hn::MulAdd(y, f, splat(1.0F));
    const hn::RebindToUnsigned<Tag> bits;
    return hn::BitCast(Tag(), hn::BitCast(bits, y) + hn::ShiftLeft<23>(hn::BitCast(bits, shifted)));
}

struct Complex {
    Real re;
    Real im;
};

HWY_INLINE Complex splat(Sample x) { return {splat(x.real()), splat(x.imag())}; }
HWY_INLINE Complex complex_zero() { return {zero(), zero()}; }
HWY_INLINE Sample sum(Complex x) { return {sum(x.re), sum(x.im)}; }

/// The imaginary parts lie `apart` floats after the real parts.
HWY_INLINE Complex load(const float* p, std::ptrdiff_t apart = kGroup)
{
    return {load_real(p), load_real(p + apart)};
}
HWY_INLINE void store(Complex x, float* p, std::ptrdiff_t apart = kGroup)
{
    store_real(x.re, p);
    store_real(x.im, p + apart);
}

/// Up to kLanes consecutive samples; with fewer, the other lanes are zero or are not written.
HWY_INLINE Complex load_samples(const Sample* p, std::size_t count)
{
    Complex x = complex_zero();
    if (count >= kLanes) {
        hn::LoadInterleaved2(Tag(), reinterpret_cast<const float*>(p), x.re, x.im);
    } else {
        Sample tail[kLanes];
        std::copy_n(p, count, tail);
        hn::LoadInterleaved2(Tag(), reinterpret_cast<const float*>(tail), x.re, x.im);
    }
    return x;
}
HWY_INLINE void store_samples(Complex x, Sample* p, std::size_t count)
{
    if (count >= kLanes) {
        hn::StoreInterleaved2(x.re, x.im, Tag(), reinterpret_cast<float*>(p));
    } else {
        Sample tail[kLanes];
        hn::StoreInterleaved2(x.re, x.im, Tag(), reinterpret_cast<float*>(tail));
        std::copy_n(tail, count, p);
    }
}

HWY_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
HWY_INLINE Complex operator*(Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}
/// a conj(b)
HWY_INLINE Complex mul_conj(Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, a.re * b.re), hn::NegMulAdd(a.re, b.im, a.im * b.re)};
}
HWY_INLINE Real norm(Complex a) { return hn::MulAdd(a.im, a.im, a.re * a.re); }
HWY_INLINE Complex keep(Mask mask, Complex a)
{
    return {hn::IfThenElseZero(mask, a.re), hn::IfThenElseZero(mask, a.im)};
}

/// A radio's sample that is NaN, or too large to be summed, is a blank.
HWY_INLINE Mask usable(Complex x) { return hn::Lt(hn::Abs(x.re) + hn::Abs(x.im), splat(1e30F)); }

/// c + a b
HWY_INLINE Complex add_mul(Complex c, Complex a, Real b)
{
    return {hn::MulAdd(a.re, b, c.re), hn::MulAdd(a.im, b, c.im)};
}
HWY_INLINE Complex add_mul(Complex c, Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, c.im))};
}
/// c - a b
HWY_INLINE Complex sub_mul(Complex c, Complex a, Real b)
{
    return {hn::NegMulAdd(a.re, b, c.re), hn::NegMulAdd(a.im, b, c.im)};
}
HWY_INLINE Complex sub_mul(Complex c, Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, c.re)),
            hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, c.im))};
}
/// c + a conj(b)
HWY_INLINE Complex add_mul_conj(Complex c, Complex a, Complex b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c.re)),
            hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, c.im))};
}
/// c - a conj(b)
HWY_INLINE Complex sub_mul_conj(Complex c, Complex a, Complex b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, c.re)),
            hn::MulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, c.im))};
}
/// c + Re(a conj(b))
HWY_INLINE Real add_dot(Real c, Complex a, Complex b)
{
    return hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c));
}

/// exp(j 2 pi turns) within 4e-7, from the Taylor series of half the angle.
HWY_INLINE Complex phasor(Real turns)
{
    const Real half = (turns - hn::Round(turns)) * splat(3.14159265F);
    const Real square = half * half;
    Real s = splat(-1.0F / 39916800.0F);
    for (const float term : {1.0F / 362880, -1.0F / 5040, 1.0F / 120, -1.0F / 6, 1.0F}) {
        s = hn::MulAdd(s, square, splat(term));
    }
    s = s * half;
    Real c = splat(1.0F / 479001600.0F);
    for (const float term : {-1.0F / 3628800, 1.0F / 40320, -1.0F / 720, 1.0F / 24, -0.5F, 1.0F}) {
        c = hn::MulAdd(c, square, splat(term));
    }
    return {hn::NegMulAdd(s, s, c * c), (s + s) * c};
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
