#include "support/plane.h"

#define HWY_TARGET_INCLUDE "support/plane.cc"
#include "support/for_each_target.h"

#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// One sample for each lane, `pitch` apart. Whole samples take half the loads of their parts.
HWY_INLINE Complex gather(const Sample* first, std::int64_t pitch)
{
#if HWY_TARGET == HWY_SCALAR
    static_cast<void>(pitch);
    return splat(*first);
#else
    const hn::Repartition<std::int64_t, Tag> pairs;
    std::int64_t steps[kLanes / 2];
    for (int i = 0; i < kLanes / 2; ++i) {
        steps[i] = i * pitch;
    }
    const auto offsets = hn::LoadU(pairs, steps);
    const auto* base = reinterpret_cast<const std::int64_t*>(first);
    const Real low = hn::BitCast(Tag(), hn::GatherIndex(pairs, base, offsets));
    const Real high =
        hn::BitCast(Tag(), hn::GatherIndex(pairs, base + kLanes / 2 * pitch, offsets));
    return {hn::ConcatEven(Tag(), high, low), hn::ConcatOdd(Tag(), high, low)};
#endif
}

// The array is read in its own order, which the prefetcher follows, a tile of rows at a time.
void transpose_in(const Sample* in, Plane& out)
{
    constexpr int kTile = 256;
    constexpr int kPitch = kTile + 8; // off a power of two, so that the slots share no cache set
    alignas(64) Sample tile[kLanes * kPitch];
    for (int lane = 0; lane < out.lanes(); lane += kLanes) {
        for (int first = 0; first < out.rows(); first += kTile) {
            const int count = std::min(kTile, out.rows() - first);
            for (std::ptrdiff_t i = 0; i < std::min(kLanes, out.lanes() - lane); ++i) {
                std::copy_n(in + (lane + i) * out.rows() + first, count, tile + i * kPitch);
            }
            const Mask used = below(lane, out.lanes());
            float* to = out.at(first, lane);
            for (int row = 0; row < count; ++row, to += kRowStride) {
                store(keep(used, gather(tile + row, kPitch)), to);
            }
        }
    }
}

template <int kTerms>
void blend_as(const Term* terms, Plane& out)
{
    for (int group = 0; group < out.lanes(); group += kGroup) {
        const float* planes[kTerms];
        const float* factors[kTerms];
        for (int i = 0; i < kTerms; ++i) {
            planes[i] = terms[i].plane->at(0, group);
            factors[i] = terms[i].factor->get();
        }
        float* to = out.at(0, group);
        for (int row = 0, rows = out.rows(); row < rows; ++row) {
            Real factor[kTerms];
            for (int i = 0; i < kTerms; ++i) {
                factor[i] = splat(factors[i][row]);
            }
            for (int part = 0; part < kRowStride; part += kLanes) {
                const std::ptrdiff_t at = row * kRowStride + part;
                Real total = load_real(planes[0] + at) * factor[0];
                for (int i = 1; i < kTerms; ++i) {
                    total = hn::MulAdd(load_real(planes[i] + at), factor[i], total);
                }
                store_real(total, to + at);
            }
        }
    }
}

void blend_planes(std::initializer_list<Term> terms, Plane& out)
{
    (terms.size() == 2 ? blend_as<2> : blend_as<3>)(terms.begin(), out);
}

// Dividing by the peak first keeps the squares within single precision.
double normalize_plane(Plane& y, double power)
{
    Real peak = zero();
    Real poison = zero();
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        const float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            const Complex x = load(in);
            peak = hn::Max(peak, hn::Max(hn::Abs(x.re), hn::Abs(x.im)));
            poison = hn::Or(poison, hn::MulAdd(x.re, zero(), x.im * zero()));
        }
    }
    const float largest = hn::GetLane(hn::MaxOfLanes(Tag(), peak));
    if (!(sum(poison) == 0 && largest > 1e-36F && largest < 1e36F)) {
        return 0;
    }
    Real energy = zero();
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        const float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            energy = energy + norm(load(in) * splat(1 / largest));
        }
    }
    const double scale = largest * std::sqrt(sum(energy) / (power * y.rows() * y.lanes()));
    const Real factor = splat(static_cast<float>(1 / scale));
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        float* in = y.at(0, lane);
        for (int row = 0; row < y.rows(); ++row, in += kRowStride) {
            store(load(in) * factor, in);
        }
    }
    return scale;
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

/// Lane i of row `to` becomes lane i + step (mod lanes) of row `from`, for a step of 1 or -1.
void rotate_row(Plane& plane, int from, int to, int step)
{
    const int lanes = plane.lanes();
    for (int first = 0; first < lanes; first += kGroup) {
        const int count = std::min(kGroup, lanes - first);
        float* out = plane.at(to, first);
        const float* in = plane.at(from, first);
        // One copy shifts both parts; the lane that enters and the spare lanes are then put right.
        std::memcpy(out + (step < 0 ? 1 : 0), in + (step > 0 ? 1 : 0),
                    (kRowStride - 1) * sizeof(float));
        const int entering = step > 0 ? first + count - 1 : first;
        const int source = entering + step;
        plane.set(to, entering,
                  plane.get(from, source == lanes ? 0 : (source < 0 ? lanes - 1 : source)));
        for (int spare = count; spare < kGroup; ++spare) {
            plane.set(to, first + spare, {});
        }
    }
}

} // namespace

void Plane::copy_rows(const Plane& from, Rows rows)
{
    for (int lane = 0; lane < lanes_; lane += kGroup) {
        std::copy_n(from.at(rows.first, lane), (rows.last - rows.first) * kRowStride,
                    at(rows.first, lane));
    }
}

void Plane::load(const Sample* in) { HRISOTFS_KERNEL(transpose_in)(in, *this); }

double Plane::normalize(double power) { return HRISOTFS_KERNEL(normalize_plane)(*this, power); }

// Eight rows at a time: one cache line of the array, and a few lines of the plane.
void Plane::store(Sample* out) const
{
    for (int first = 0; first < rows_; first += 8) {
        const int count = std::min(8, rows_ - first);
        for (int lane = 0; lane < lanes_; ++lane) {
            Sample* to = out + static_cast<std::ptrdiff_t>(lane) * rows_ + first;
            const float* from = at(first, lane);
            for (int i = 0; i < count; ++i, from += kRowStride) {
                to[i] = {from[0], from[kGroup]};
            }
        }
    }
}

void Plane::wrap(int before, int after)
{
    for (int i = 0; i < after; ++i) {
        rotate_row(*this, i, rows_ + i, 1);
    }
    for (int i = 1; i <= before; ++i) {
        rotate_row(*this, rows_ - i, -i, -1);
    }
}

void blend(std::initializer_list<Term> terms, Plane& out)
{
    HRISOTFS_KERNEL(blend_planes)(terms, out);
}

} // namespace hrisotfs
#endif
