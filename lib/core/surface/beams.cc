#include <hrisotfs/surface.h>

#include "support/checks.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "surface/beams.cc"
#include "support/for_each_target.h"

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

using Side = float[2 * Emulator::kMaxSide];

/// size exp(-j pi cosine i), with the imaginary parts in the second half.
HWY_INLINE void steer(double cosine, float size, int count, Side& out)
{
    for (int i = 0; i < padded(count); ++i) {
        out[i] = fraction(-cosine * i / 2);
    }
    for (int i = 0; i < count; i += kLanes) {
        store(phasor(load_real(out + i)) * splat(size), out + i, Emulator::kMaxSide);
    }
}

void sum_beams(const std::vector<Beam>& beams, int elements_x, int elements_y, float* phases)
{
    struct Sides {
        Side x;
        Side y;
    };
    std::vector<Sides> sides(beams.size());
    for (std::size_t i = 0; i < beams.size(); ++i) {
        steer(beams[i].u, beams[i].size, elements_x, sides[i].x);
        steer(beams[i].v, 1, elements_y, sides[i].y);
    }
    for (int x = 0; x < elements_x; ++x) {
        Side row;
        for (int y = 0; y < elements_y; y += kLanes) {
            Complex total = complex_zero();
            for (const Sides& beam : sides) {
                total = add_mul(total, load(beam.y + y, Emulator::kMaxSide),
                                splat(Sample(beam.x[x], beam.x[x + Emulator::kMaxSide])));
            }
            store(total, row + y, Emulator::kMaxSide);
        }
        for (int y = 0; y < elements_y; y += kLanes) {
            const Complex total = load(row + y, Emulator::kMaxSide);
            store_real(angle(total.re, total.im), row + y);
        }
        phases = std::copy_n(row, elements_y, phases);
    }
}

/// The Dirichlet kernel, for phases that differ by `turns` from one element to the next.
HWY_INLINE Real gathered(Real turns, int elements)
{
    const Real half = (turns - hn::Round(turns)) * splat(0.5F);
    const Real count = splat(static_cast<float>(elements));
    const Mask apart = hn::Gt(hn::Abs(half), splat(1e-7F));
    const Real one = splat(1.0F);
    const Real size = phasor(half * count).im / hn::IfThenElse(apart, count * phasor(half).im, one);
    return hn::IfThenElse(apart, hn::Min(size * size, one), one);
}

void find_overlaps(const double* u, const double* v, int count, int elements_x, int elements_y,
                   float* out)
{
    std::vector<float> along_x(padded(count));
    std::vector<float> along_y(padded(count));
    std::vector<float> row(padded(count));
    for (int p = 0; p < count; ++p) {
        along_x[p] = fraction(u[p] / 2);
        along_y[p] = fraction(v[p] / 2);
    }
    for (int p = 0; p < count; ++p) {
        for (int q = 0; q < count; q += kLanes) {
            store_real(gathered(load_real(&along_x[q]) - splat(along_x[p]), elements_x) *
                           gathered(load_real(&along_y[q]) - splat(along_y[p]), elements_y),
                       &row[q]);
        }
        out = std::copy_n(row.begin(), count, out);
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void beam_overlaps(const double* u, const double* v, int count, int elements_x, int elements_y,
                   float* out)
{
    HRISOTFS_KERNEL(find_overlaps)(u, v, count, elements_x, elements_y, out);
}

void add_beams(const std::vector<Beam>& beams, int elements_x, int elements_y, float* phases)
{
    require_range("elements_x", elements_x, 1, Emulator::kMaxSide);
    require_range("elements_y", elements_y, 1, Emulator::kMaxSide);
    HRISOTFS_KERNEL(sum_beams)(beams, elements_x, elements_y, phases);
}

} // namespace hrisotfs
#endif
