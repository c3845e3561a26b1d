#include <hrisotfs/clipping.h>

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

constexpr std::size_t kLook = 2048;
constexpr std::size_t kOneIn = 16;
constexpr std::uint64_t kFirstLooks = 64; // a short recording may be a single burst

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

void ClipCounter::add(const Sample* samples, std::size_t count)
{
    while (count > 0) {
        const std::size_t step = std::min(count, to_skip_ > 0 ? to_skip_ : kLook - held_.size());
        if (to_skip_ > 0) {
            to_skip_ -= step;
        } else if (held_.insert(held_.end(), samples, samples + step); held_.size() == kLook) {
            look();
        }
        samples += step;
        count -= step;
    }
}

void ClipCounter::look()
{
    const std::size_t stands_for = ++looks_ > kFirstLooks ? kOneIn : 1;
    clipped_ += static_cast<double>(stands_for) * clipped_parts(held_.data(), kLook);
    weight_ += static_cast<double>(stands_for * 2 * kLook);
    to_skip_ = (stands_for - 1) * kLook;
    held_.clear();
}

} // namespace hrisotfs
