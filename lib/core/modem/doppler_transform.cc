#include "modem/doppler_transform.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "modem/doppler_transform.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kMaxRadix = 16;
constexpr int kRowsAtOnce = kLanes == 16 ? 8 : 4; // AVX-512 has twice the registers

// kRows rows at once share each load of the matrix and hide the latency of the sums.
template <int kRows>
HWY_INLINE void transform_rows(const DopplerTransform& dft, const Plane& in, int row, int lane,
                               Plane& out)
{
    const int radix = dft.radix;
    Complex parts[kMaxRadix][kRows];
    for (int residue = 0; residue < radix; ++residue) {
        Complex total[kRows];
        for (auto& value : total) {
            value = complex_zero();
        }
        const float* column = dft.matrix.at(0, lane);
        for (int n = residue; n < in.lanes(); n += radix) {
            const Complex weight = load(column + n * kRowStride);
            const float* x = in.at(row, n);
            for (int i = 0; i < kRows; ++i, x += kRowStride) {
                total[i] = add_mul(total[i], weight, Complex{splat(x[0]), splat(x[kGroup])});
            }
        }
        for (int i = 0; i < kRows; ++i) {
            parts[residue][i] = total[i];
        }
    }
    for (int group = 0; group < radix; ++group) {
        float* to = out.at(row, group * kGroup + lane);
        for (int i = 0; i < kRows; ++i) {
            Complex total = parts[0][i];
            for (int residue = 1; residue < radix; ++residue) {
                total =
                    add_mul(total, parts[residue][i], splat(dft.twiddles[group * radix + residue]));
            }
            store(total, to + i * kRowStride);
        }
    }
}

#if HWY_TARGET != HWY_SCALAR
/// Four floats from each of as many rows as the vector has room for.
template <class D>
HWY_INLINE hn::Vec<D> load_fours(D tag, const float* p, std::ptrdiff_t stride)
{
    constexpr std::ptrdiff_t kHalf = hn::MaxLanes(D()) / 8;
    if constexpr (kHalf == 0) {
        return hn::LoadU(tag, p);
    } else {
        const hn::Half<D> half;
        return hn::Combine(tag, load_fours(half, p + kHalf * stride, stride),
                           load_fours(half, p, stride));
    }
}

template <class D>
HWY_INLINE void store_fours(hn::Vec<D> x, D tag, float* p)
{
    constexpr std::ptrdiff_t kHalf = hn::MaxLanes(D()) / 8;
    if constexpr (kHalf == 0) {
        hn::StoreU(x, tag, p);
    } else {
        const hn::Half<D> half;
        store_fours(hn::LowerHalf(half, x), half, p);
        store_fours(hn::UpperHalf(half, x), half, p + kHalf * kRowStride);
    }
}

HWY_INLINE void transpose_fours(Real& a, Real& b, Real& c, Real& d)
{
    const Real low[] = {hn::InterleaveLower(Tag(), a, c), hn::InterleaveLower(Tag(), b, d)};
    const Real high[] = {hn::InterleaveUpper(Tag(), a, c), hn::InterleaveUpper(Tag(), b, d)};
    a = hn::InterleaveLower(Tag(), low[0], low[1]);
    b = hn::InterleaveUpper(Tag(), low[0], low[1]);
    c = hn::InterleaveLower(Tag(), high[0], high[1]);
    d = hn::InterleaveUpper(Tag(), high[0], high[1]);
}

/// The DFT of four points, in place.
template <int kSign>
HWY_INLINE void butterfly(Complex* x)
{
    const Complex even = x[0] + x[2];
    const Complex odd = x[1] + x[3];
    const Complex a = x[0] - x[2];
    const Complex b = x[1] - x[3];
    x[0] = even + odd;
    x[2] = even - odd;
    x[2 - kSign] = {a.re - b.im, a.im + b.re};
    x[2 + kSign] = {a.re + b.im, a.im - b.re};
}

/// Sixteen points as four by four: DFTs down the columns, twiddles, and DFTs along the rows.
template <int kSign>
void transform_sixteen(const Plane& matrix, const Plane& in, Plane& out)
{
    const auto load_at = [](const float* p, std::ptrdiff_t stride) HWY_ATTR {
        return Complex{load_fours(Tag(), p, stride), load_fours(Tag(), p + kGroup, stride)};
    };
    Complex twiddles[4];
    for (int i = 0; i < 4; ++i) {
        twiddles[i] = load_at(matrix.at(i, 0), 0);
    }
    const float* from = in.at(0, 0);
    float* to = out.at(0, 0);
    for (int row = 0, rows = in.rows(); row < rows; row += kLanes / 4) {
        Complex x[4];
        for (std::ptrdiff_t i = 0; i < 4; ++i) {
            x[i] = load_at(from + row * kRowStride + 4 * i, kRowStride);
        }
        butterfly<kSign>(x);
        x[0] = x[0] * twiddles[0].re;
        for (int i = 1; i < 4; ++i) {
            x[i] = x[i] * twiddles[i];
        }
        transpose_fours(x[0].re, x[1].re, x[2].re, x[3].re);
        transpose_fours(x[0].im, x[1].im, x[2].im, x[3].im);
        butterfly<kSign>(x);
        for (std::ptrdiff_t i = 0; i < 4; ++i) {
            store_fours(x[i].re, Tag(), to + row * kRowStride + 4 * i);
            store_fours(x[i].im, Tag(), to + row * kRowStride + 4 * i + kGroup);
        }
    }
}
#endif

void transform(const DopplerTransform& dft, const Plane& in, Plane& out)
{
#if HWY_TARGET != HWY_SCALAR
    if (in.lanes() == 16 && in.rows() % (kLanes / 4) == 0) {
        (dft.sign > 0 ? transform_sixteen<1> : transform_sixteen<-1>)(dft.matrix, in, out);
        return;
    }
#endif
    for (int lane = 0; lane < dft.matrix.lanes(); lane += kLanes) {
        int row = 0;
        for (; row + kRowsAtOnce <= in.rows(); row += kRowsAtOnce) {
            transform_rows<kRowsAtOnce>(dft, in, row, lane, out);
        }
        for (; row < in.rows(); ++row) {
            transform_rows<1>(dft, in, row, lane, out);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

DopplerTransform::DopplerTransform(int size, Direction direction)
    : sign(direction), radix(size % kGroup == 0 ? size / kGroup : 1), matrix(size, size / radix)
{
    for (int n = 0; n < size; ++n) {
        for (int k = 0; k < matrix.lanes(); ++k) {
            matrix.set(n, k, Sample(turn(1.0 * sign * n * k / size) / std::sqrt(size)));
        }
    }
    for (int group = 0; group < radix; ++group) {
        for (int residue = 0; residue < radix; ++residue) {
            twiddles.emplace_back(turn(1.0 * sign * group * residue / radix));
        }
    }
}

void DopplerTransform::operator()(const Plane& in, Plane& out) const
{
    HRISOTFS_KERNEL(transform)(*this, in, out);
}

} // namespace hrisotfs
#endif
