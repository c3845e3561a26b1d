// The sum over the surface's elements. A steering vector is a product of one along each axis.
#include <hrisotfs/emulator.h>

#include "channel/weights.h"
#include "support/checks.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "channel/array_factors.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

void set_ideal_weights(const float* phases, int elements_x, int elements_y, Plane& weights)
{
    for (int x = 0; x < elements_x; ++x) {
        float row[Emulator::kMaxSide] = {};
        std::copy_n(phases + static_cast<std::ptrdiff_t>(x) * elements_y, elements_y, row);
        for (int y = 0; y < elements_y; y += kLanes) {
            const Real turns = load_real(row + y) * splat(static_cast<float>(1 / kTwoPi));
            store(keep(below(y, elements_y), phasor(turns)), weights.at(x, y));
        }
    }
}

/// One ray's sum waits for each of its steps, so several rays are summed side by side.
constexpr int kTogether = 4;

void sum_elements(const std::vector<const ReflectedRay*>& rays, int elements_x, int elements_y,
                  const Plane& weights, Sample* sums)
{
    for (std::size_t first = 0; first < rays.size(); first += kTogether) {
        const auto ray = [&](int i) { return rays[std::min(first + i, rays.size() - 1)]; };
        float along_x[kTogether][2 * Emulator::kMaxSide];
        Complex totals[kTogether];
        for (int i = 0; i < kTogether; ++i) {
            for (int x = 0; x < elements_x; x += kLanes) {
                store(phasor(iota(x) * splat(static_cast<float>(-ray(i)->u / 2))), along_x[i] + x,
                      Emulator::kMaxSide);
            }
            totals[i] = complex_zero();
        }
        for (int y = 0; y < elements_y; y += kLanes) {
            Complex columns[kTogether];
            std::fill_n(columns, kTogether, complex_zero());
            const float* weight = weights.at(0, y);
            for (int x = 0; x < elements_x; ++x, weight += kRowStride) {
                for (int i = 0; i < kTogether; ++i) {
                    const Complex step{splat(along_x[i][x]),
                                       splat(along_x[i][x + Emulator::kMaxSide])};
                    columns[i] = add_mul(columns[i], load(weight), step);
                }
            }
            for (int i = 0; i < kTogether; ++i) {
                const Real turns = iota(y) * splat(static_cast<float>(-ray(i)->v / 2));
                totals[i] = add_mul(totals[i], columns[i], phasor(turns));
            }
        }
        for (std::size_t i = first; i < std::min(first + kTogether, rays.size()); ++i) {
            sums[i] = sum(totals[i - first]);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

Plane element_weights(int elements_x, int elements_y, const std::vector<Sample>& response,
                      const float* phases)
{
    require_range("elements_x", elements_x, 1, Emulator::kMaxSide);
    require_range("elements_y", elements_y, 1, Emulator::kMaxSide);
    Plane weights(elements_x, elements_y);
    if (response.empty()) {
        HRISOTFS_KERNEL(set_ideal_weights)(phases, elements_x, elements_y, weights);
        return weights;
    }
    const auto size = static_cast<double>(response.size());
    for (int x = 0; x < elements_x; ++x) {
        for (int y = 0; y < elements_y; ++y) {
            const double turns = *phases++ / kTwoPi;
            Sample value = NAN;
            if (std::isfinite(turns)) {
                value = response[std::lround((turns - std::floor(turns)) * size) % response.size()];
            }
            weights.at(x, y)[0] = value.real();
            weights.at(x, y)[kGroup] = value.imag();
        }
    }
    return weights;
}

void array_factors(const std::vector<ReflectedRay>& rays, int elements_x, int elements_y,
                   const std::vector<Sample>& response, const float* phases,
                   std::vector<Sample>& factors)
{
    const Plane weights = element_weights(elements_x, elements_y, response, phases);
    // All of TDL's rays come from one direction, and so share one sum.
    std::vector<const ReflectedRay*> distinct;
    std::vector<std::size_t> sum_of_ray;
    for (const ReflectedRay& ray : rays) {
        if (distinct.empty() || ray.u != distinct.back()->u || ray.v != distinct.back()->v) {
            distinct.push_back(&ray);
        }
        sum_of_ray.push_back(distinct.size() - 1);
    }
    std::vector<Sample> sums(distinct.size());
    HRISOTFS_KERNEL(sum_elements)(distinct, elements_x, elements_y, weights, sums.data());
    factors.clear();
    for (const std::size_t index : sum_of_ray) {
        factors.push_back(sums[index] / static_cast<float>(elements_x * elements_y));
    }
}

} // namespace hrisotfs
#endif
