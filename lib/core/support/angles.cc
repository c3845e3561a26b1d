#include <hrisotfs/angles.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "support/angles.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

HWY_INLINE Real angle(Real x, Real y)
{
    constexpr float kPi = 3.14159265F;
    // The smaller over the larger, so that nothing is divided by zero.
    const Real smaller = hn::Min(hn::Abs(x), hn::Abs(y));
    const Real larger = hn::Max(hn::Max(hn::Abs(x), hn::Abs(y)), splat(1e-37F));
    const Real octant = hn::Atan(Tag(), smaller / larger);
    const Real right =
        hn::IfThenElse(hn::Gt(hn::Abs(y), hn::Abs(x)), splat(kPi / 2) - octant, octant);
    return hn::CopySign(hn::IfThenElse(hn::Lt(x, zero()), splat(kPi) - right, right), y);
}

void angles_of(const float* real, const float* imaginary, std::size_t count, float* out)
{
    std::size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) {
        store_real(angle(load_real(real + i), load_real(imaginary + i)), out + i);
    }
    for (; i < count; ++i) {
        out[i] = hn::GetLane(angle(splat(real[i]), splat(imaginary[i])));
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(angles_of);

void angles(const float* real, const float* imaginary, std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(angles_of)(real, imaginary, count, out);
}

} // namespace hrisotfs
#endif
