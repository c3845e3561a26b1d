#include "modem/doppler_transform.h"

#include "support/turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "modem/doppler_transform.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kMaxRadix = 16;
constexpr int kRowsAtOnce = kLanes == 16 ? 8 : 4; // AVX-512 has twice the registers

// kRows rows at once share each load of the matrix and hide the latency of the sums.
template <int kRows>
HWY_INLINE void transform_rows(const DopplerTransform::Tables& tables, const Plane& in, int row,
                               int lane, Plane& out)
{
    const int radix = tables.radix;
    Complex parts[kMaxRadix][kRows];
    for (int residue = 0; residue < radix; ++residue) {
        Complex total[kRows];
        for (auto& value : total) {
            value = complex_zero();
        }
        const float* column = tables.matrix.at(0, lane);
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
                total = add_mul(total, parts[residue][i],
                                splat(tables.twiddles[group * radix + residue]));
            }
            store(total, to + i * kRowStride);
        }
    }
}

/// For 16 bins where a vector holds 8 or fewer. With E and O the sums over the even and the odd
/// inputs, output k is E + O and output k + 8 is E - O, which halves the products.
template <int kRows>
HWY_INLINE void transform_halves(const Plane& matrix, const Plane& in, int row, int lane,
                                 Plane& out)
{
    const float* weights = matrix.at(0, lane);
    const float* x = in.at(row, 0);
    float* to = out.at(row, lane);
    for (int parity = 0; parity < 2; ++parity) {
        Complex total[kRows];
        for (auto& value : total) {
            value = complex_zero();
        }
        for (int n = parity; n < kGroup; n += 2) {
            const Complex weight = load(weights + n * kRowStride);
            for (int i = 0; i < kRows; ++i) {
                const float* part = x + i * kRowStride + n;
                total[i] = add_mul(total[i], weight, Complex{splat(part[0]), splat(part[kGroup])});
            }
        }
        for (int i = 0; i < kRows; ++i) {
            float* low = to + i * kRowStride;
            if (parity == 1) {
                const Complex even = load(low);
                store(even - total[i], low + kGroup / 2);
                total[i] = even + total[i];
            }
            store(total[i], low);
        }
    }
}

void transform(const DopplerTransform::Tables& tables, const Plane& in, Plane& out)
{
    if (kLanes < kGroup && in.lanes() == kGroup && in.rows() % kRowsAtOnce == 0) {
        for (int row = 0; row < in.rows(); row += kRowsAtOnce) {
            for (int lane = 0; lane < kGroup / 2; lane += kLanes) {
                transform_halves<kRowsAtOnce>(tables.matrix, in, row, lane, out);
            }
        }
        return;
    }
    for (int lane = 0; lane < tables.matrix.lanes(); lane += kLanes) {
        int row = 0;
        for (; row + kRowsAtOnce <= in.rows(); row += kRowsAtOnce) {
            transform_rows<kRowsAtOnce>(tables, in, row, lane, out);
        }
        for (; row < in.rows(); ++row) {
            transform_rows<1>(tables, in, row, lane, out);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(transform);

namespace
{

DopplerTransform::Tables make_tables(int size, double sign)
{
    const int radix = size % kGroup == 0 ? size / kGroup : 1;
    DopplerTransform::Tables tables{radix, Plane(size, size / radix), {}};
    for (int n = 0; n < size; ++n) {
        for (int k = 0; k < tables.matrix.lanes(); ++k) {
            tables.matrix.set(n, k, Sample(turn(sign * n * k / size) / std::sqrt(size)));
        }
    }
    for (int group = 0; group < radix; ++group) {
        for (int residue = 0; residue < radix; ++residue) {
            tables.twiddles.emplace_back(turn(sign * group * residue / radix));
        }
    }
    return tables;
}

} // namespace

DopplerTransform::DopplerTransform(int size, Direction direction)
    : tables_(make_tables(size, direction))
{
}

void DopplerTransform::operator()(const Plane& in, Plane& out) const
{
    HWY_DYNAMIC_DISPATCH(transform)(tables_, in, out);
}

} // namespace hrisotfs
#endif
