// The one memory layout of the kernels.
//
// In the core, a row is always a row of a Plane, which holds one delay bin of the grid. Its lanes
// are the N Doppler bins or, after the Doppler transform, the N time slots: sample n = slot M +
// row. A delay is then a shift by whole rows, and every SIMD lane works on a slot of its own. Lanes
// are stored in groups of 16, real parts apart from imaginary parts, whatever the SIMD target;
// spare lanes hold zero. A group's real parts fill one cache line, so a kernel that streams through
// a plane takes a whole group of each row before the next row.
#pragma once

#include <hrisotfs/path.h>

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <initializer_list>
#include <new>

namespace hrisotfs
{

constexpr int kGroup = 16;
constexpr std::ptrdiff_t kRowStride = std::ptrdiff_t{2} * kGroup;

constexpr int padded(int lanes) { return (lanes + kGroup - 1) / kGroup * kGroup; }

/// Numbers that are aligned for any SIMD target, and zero at first.
template <typename T>
class Aligned
{
public:
    explicit Aligned(std::size_t size)
        : size_(size), data_(hwy::AllocateAligned<T>(std::max<std::size_t>(size, 1)))
    {
        if (!data_) {
            throw std::bad_alloc();
        }
        clear();
    }
    void clear() { std::fill_n(data_.get(), size_, T{}); }
    T* get() { return data_.get(); }
    const T* get() const { return data_.get(); }

private:
    std::size_t size_;
    hwy::AlignedFreeUniquePtr<T[]> data_;
};

using Floats = Aligned<float>;

/// Half-open range of rows.
struct Rows {
    int first;
    int last;
};

class Plane
{
public:
    /// `halo` more rows can be addressed before row 0 and after the last row.
    Plane(int rows, int lanes, int halo = 0)
        : rows_(rows), lanes_(lanes), halo_(halo),
          data_(static_cast<std::size_t>(rows + 2 * halo) * padded(lanes) * 2)
    {
    }

    int rows() const { return rows_; }
    int lanes() const { return lanes_; }

    /// The real part; the imaginary part is kGroup floats on, the next row kRowStride.
    float* at(int row, int lane) { return data_.get() + offset(row, lane); }
    const float* at(int row, int lane) const { return data_.get() + offset(row, lane); }

    Sample get(int row, int lane) const { return {at(row, lane)[0], at(row, lane)[kGroup]}; }
    void set(int row, int lane, Sample value)
    {
        at(row, lane)[0] = value.real();
        at(row, lane)[kGroup] = value.imag();
    }

    void clear() { data_.clear(); }
    void copy_rows(const Plane& from, Rows rows);
    /// Exchange with a row-major array [lane][row]: a block's samples, or its grid.
    void load(const Sample* in);
    void store(Sample* out) const;
    /// Scales to a mean `power`. Returns the factor that undoes this, or zero if there is none.
    double normalize(double power);
    /// Continues the block's samples cyclically into the halo, `before` and `after` rows deep.
    void wrap(int before, int after);

private:
    std::ptrdiff_t offset(int row, int lane) const
    {
        const auto index = static_cast<unsigned>(lane);
        const std::ptrdiff_t group = index / kGroup;
        return (group * (rows_ + 2 * halo_) + halo_ + row) * kRowStride + index % kGroup;
    }

    int rows_;
    int lanes_;
    int halo_;
    Floats data_;
};

/// One real number for each row of a Plane.
class RowValues
{
public:
    explicit RowValues(int rows, int halo = 0)
        : rows_(rows), halo_(halo), data_(padded(rows) + 2 * halo)
    {
    }
    float& operator[](int row) { return get()[row]; }
    float operator[](int row) const { return get()[row]; }
    float* get() { return data_.get() + halo_; }
    const float* get() const { return data_.get() + halo_; }

    /// Repeats the values cyclically through the halo.
    void wrap()
    {
        for (int i = 0; i < halo_; ++i) {
            (*this)[rows_ + i] = (*this)[i];
            (*this)[-1 - i] = (*this)[rows_ - 1 - i];
        }
    }

private:
    int rows_;
    int halo_;
    Floats data_;
};

struct Term {
    const Plane* plane;
    const RowValues* factor;
};

/// out = the sum of two or three planes, each times its factor for the row. One plane may be `out`.
void blend(std::initializer_list<Term> terms, Plane& out);

} // namespace hrisotfs
