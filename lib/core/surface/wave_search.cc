// The search over all directions at one curvature. The grid is cut into tiles. A tile's middle gets
// the exact wave, and its other cells differ from the middle by plane waves.
#include <hrisotfs/focus.h>

#include "support/checks.h"

#define HWY_TARGET_INCLUDE "surface/wave_search.cc"
#include "support/for_each_target.h"

#include "channel/wave-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// Row 0 of `given` has the listeners' x + j y, and row 1 what they heard. A tile reaches so many
/// cells from its middle.
WaveFit::Fitted search_tiles(const Plane& given, double curvature, double step_u, double step_v,
                             int reach)
{
    const int side = 2 * reach + 1;
    const int count = given.lanes();
    Plane along_u(side, count);
    Plane along_v(side, count);
    Plane work(2, count);
    for (int cell = 0; cell < side; ++cell) {
        for (int i = 0; i < count; i += kLanes) {
            const Complex place = load(given.at(0, i)) * splat(static_cast<float>(reach - cell));
            store(phasor(place.re * splat(static_cast<float>(step_u))), along_u.at(cell, i));
            store(phasor(place.im * splat(static_cast<float>(step_v))), along_v.at(cell, i));
        }
    }
    WaveFit::Fitted best{0, 0, 0, curvature, 0, {}};
    float most = -1;
    const auto search_tile = [&](double u, double v) HWY_ATTR {
        const Wave wave({u, v, curvature});
        for (int i = 0; i < count; i += kLanes) {
            const Complex place = load(given.at(0, i));
            store(mul_conj(load(given.at(1, i)), wave(place.re, place.im)), work.at(0, i));
        }
        for (int a = 0; a < side; ++a) {
            for (int i = 0; i < count; i += kLanes) {
                store(load(work.at(0, i)) * load(along_u.at(a, i)), work.at(1, i));
            }
            for (int b = 0; b < side; ++b) {
                Complex total = complex_zero();
                for (int i = 0; i < count; i += kLanes) {
                    total = total + load(work.at(1, i)) * load(along_v.at(b, i));
                }
                if (const Sample gain = sum(total); std::norm(gain) > most) {
                    most = std::norm(gain);
                    best.u = u + (a - reach) * step_u;
                    best.v = v + (b - reach) * step_v;
                    best.gain = gain / static_cast<float>(count);
                }
            }
        }
    };
    const auto tiles_u = static_cast<int>(std::lround(1 / (side * step_u)));
    const auto tiles_v = static_cast<int>(std::lround(1 / (side * step_v)));
    const double horizon = 1 + std::hypot(step_u, step_v) * side / 2;
    for (int a = -tiles_u; a <= tiles_u; ++a) {
        for (int b = -tiles_v; b <= tiles_v; ++b) {
            if (const double u = a * side * step_u, v = b * side * step_v;
                u * u + v * v < horizon * horizon) {
                search_tile(u, v);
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

WaveFit::Fitted WaveFit::search(double curvature, double step_u, double step_v) const
{
    require_range("the grid's step", std::min(step_u, step_v), 1e-4, 1);
    double scale = 1e-300;
    double slip = 0;
    for (std::size_t i = 0; i < rest_.size(); ++i) {
        const Listener& at = listeners_[i];
        scale = std::max(scale, std::abs(rest_[i]));
        slip = std::max(slip, std::hypot(at.x * step_u, at.y * step_v) * std::hypot(at.x, at.y));
    }
    Plane given(2, static_cast<int>(rest_.size()));
    for (int i = 0; i < given.lanes(); ++i) {
        given.set(0, i, Sample(Wide(listeners_[i].x, listeners_[i].y)));
        given.set(1, i, Sample(rest_[i] / scale));
    }
    // For each cell from the middle, a plane wave's offset errs by up to curvature * slip turns at
    // the outermost listener, and by far less on average.
    constexpr double kMostSlipTurns = 0.2;
    constexpr double kMostReach = 6;
    const auto reach = static_cast<int>(
        std::min(kMostSlipTurns / (std::abs(curvature) * slip + 1e-9), kMostReach));
    Fitted best = HRISOTFS_KERNEL(search_tiles)(given, curvature, step_u, step_v, reach);
    best.gain *= scale;
    return best;
}

} // namespace hrisotfs
#endif
