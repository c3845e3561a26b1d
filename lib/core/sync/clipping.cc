// A converter that clips leaves many values on its rails, where a signal alone has its fewest. That
// holds at any scale and in any format, so the rails need not be known.
#include <hrisotfs/synchronizer.h>

#include <algorithm>

namespace hrisotfs
{
namespace
{

// Shares of the span between the rails. More values must lie on a rail than this close below it.
constexpr float kSkirt = 0.015F;
// Some must lie this close, or the values are only a few steps of a converter and share them all.
constexpr float kStep = 1.0F / 16;
constexpr int kLeastOnRail = 3;

/// Of every other float, towards `rail` from `other`.
int on_rail(const float* parts, int count, float rail, float other)
{
    const float span = std::abs(rail - other);
    int on = 0;
    int skirt = 0;
    int near = 0;
#pragma omp simd reduction(+ : on, skirt, near)
    for (int n = 0; n < count; ++n) {
        const float distance = std::abs(parts[std::ptrdiff_t{2} * n] - rail);
        on += distance == 0 ? 1 : 0;
        skirt += distance < kSkirt * span ? 1 : 0;
        near += distance < kStep * span ? 1 : 0;
    }
    return on >= kLeastOnRail && 2 * on > skirt && near > on ? on : 0;
}

} // namespace

int clipped_parts(const Sample* samples, int count)
{
    int clipped = 0;
    for (int part = 0; part < 2; ++part) {
        const float* parts = reinterpret_cast<const float*>(samples) + part;
        float high = -1e30F;
        float low = 1e30F;
#pragma omp simd reduction(max : high) reduction(min : low)
        for (int n = 0; n < count; ++n) {
            const float value = parts[std::ptrdiff_t{2} * n];
            high = value > high ? value : high;
            low = value < low ? value : low;
        }
        clipped += on_rail(parts, count, high, low) + on_rail(parts, count, low, high);
    }
    return clipped;
}

} // namespace hrisotfs
