// The wave of wavefront.h on a vector of elements. Highway includes this once for each target.
#if defined(HRISOTFS_WAVE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef HRISOTFS_WAVE_INL_H
#undef HRISOTFS_WAVE_INL_H
#else
#define HRISOTFS_WAVE_INL_H
#endif

#include <hrisotfs/wavefront.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

class Wave
{
public:
    explicit Wave(const Wavefront& front)
        : u_(static_cast<float>(front.u)), v_(static_cast<float>(front.v)),
          curvature_(static_cast<float>(front.curvature)),
          spreading_(static_cast<float>(front.spreading)), taper_(static_cast<float>(front.taper))
    {
    }

    struct Way {
        Real ahead; ///< d . p: by so much a plane wave would come early
        Real lag;
        Real nearness; ///< 1 / rho
    };

    /// In this form no two large lengths are subtracted, so single precision holds at any distance.
    HWY_INLINE Way way(Real x, Real y) const
    {
        const Real one = splat(1.0F);
        const Real ahead = hn::MulAdd(x, splat(u_), y * splat(v_));
        const Real excess = hn::MulSub(hn::MulAdd(x, x, y * y), splat(curvature_), ahead + ahead);
        const Real rho =
            hn::Sqrt(hn::Max(hn::MulAdd(excess, splat(curvature_), one), splat(1e-6F)));
        const Real both = one / hn::MulAdd(rho, rho, rho);
        return {ahead, excess * rho * both, hn::MulAdd(rho, both, both)};
    }

    HWY_INLINE Complex operator()(Real x, Real y) const
    {
        const Way to = way(x, y);
        const Complex turned = phasor(hn::Neg(to.lag));
        if (taper_ == 0 && spreading_ == 0) {
            return turned;
        }
        if (taper_ == 0 && spreading_ == 1.5F) {
            return turned * (to.nearness * hn::Sqrt(to.nearness));
        }
        const Real cosine = hn::NegMulAdd(to.ahead, splat(curvature_), splat(1.0F)) * to.nearness;
        const Real level = splat(spreading_) * hn::Log(Tag(), to.nearness) +
                           splat(taper_) * hn::Log(Tag(), hn::Max(cosine, splat(1e-30F)));
        // The floor keeps the product of two waves, and its square, clear of the denormals.
        return turned * hn::Exp(Tag(), hn::Max(level, splat(-20.0F)));
    }

private:
    float u_;
    float v_;
    float curvature_;
    float spreading_;
    float taper_;
};

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
