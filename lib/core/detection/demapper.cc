#include "detection/demapper.h"

#include "modem/pilot_plane.h"

#define HWY_TARGET_INCLUDE "detection/demapper.cc"
#include "support/for_each_target.h"

#include "detection/constellation-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// The precisions from one lane on, up to the end of its group.
class Precisions
{
public:
    Precisions(const Evidence& evidence, int lane)
        : by_cell_(evidence.cell_precision != nullptr),
          data_(by_cell_ ? evidence.cell_precision->at(0, lane) : evidence.row_precision->get())
    {
    }
    HWY_INLINE Real operator()(int row, int lane) const
    {
        return by_cell_ ? load_real(data_ + row * kRowStride + lane) : splat(data_[row]);
    }

private:
    bool by_cell_;
    const float* data_;
};

/// Returns `out`, or null without priors.
template <int kBits, bool kPriors>
HWY_INLINE const Real* load_priors(const Evidence& evidence, int row, int lane, Real* out)
{
    constexpr int kAxisBits = (kBits + 1) / 2;
    for (int bit = 0; kPriors && bit < kAxisBits; ++bit) {
        const Complex both = load((*evidence.priors)[bit].at(row, lane));
        out[bit] = both.re;
        out[kAxisBits + bit] = both.im;
    }
    return kPriors ? out : nullptr;
}

template <int kBits, bool kPriors>
float denoise_with(const Demapper& demapper, const Evidence& evidence, Plane& mean,
                   RowValues& variance)
{
    const Waveform& waveform = demapper.waveform;
    const Constellation<kBits> constellation(waveform.levels());
    const int lanes = mean.lanes();
    const int rows = mean.rows();
    const float scale = 1.0F / static_cast<float>(lanes);
    float* const variances = variance.get();
    std::fill_n(variances, rows, 0.0F);
    Real total = zero();
    for (int group = 0; group < lanes; group += kGroup) {
        const float* in = evidence.weighted_mean->at(0, group);
        const Precisions precisions(evidence, group);
        float* out = mean.at(0, group);
        const auto denoise_rows = [&](Rows span, auto all_data) HWY_ATTR {
            for (int row = span.first; row < span.last; ++row) {
                Real in_row = zero();
                for (int i = 0; i < kGroup; i += kLanes) {
                    const std::ptrdiff_t at = row * kRowStride + i;
                    Real priors[kBits + 1];
                    Belief belief = constellation.belief(
                        load(in + at), precisions(row, i),
                        load_priors<kBits, kPriors>(evidence, row, group + i, priors));
                    if (!all_data) {
                        const Real is_data = load_real(demapper.is_data.at(row, group + i));
                        const Complex pilot = load(demapper.pilots.at(row, group + i));
                        belief = {add_mul(pilot, belief.mean, is_data), belief.variance * is_data};
                    }
                    store(belief.mean, out + at);
                    in_row = in_row + belief.variance;
                }
                variances[row] += scale * sum(in_row);
                total = total + in_row;
            }
        };
        const Rows plain = group + kGroup <= lanes ? demapper.all_data : Rows{0, 0};
        denoise_rows({0, plain.first}, std::false_type());
        denoise_rows(plain, std::true_type());
        denoise_rows({plain.last, rows}, std::false_type());
    }
    return sum(total) * kBits / static_cast<float>(waveform.bits_per_block());
}

template <int kBits>
float denoise_as(const Demapper& demapper, const Evidence& evidence, Plane& mean,
                 RowValues& variance)
{
    return evidence.priors != nullptr
               ? denoise_with<kBits, true>(demapper, evidence, mean, variance)
               : denoise_with<kBits, false>(demapper, evidence, mean, variance);
}

float denoise_grid(const Demapper& demapper, const Evidence& evidence, Plane& mean,
                   RowValues& variance)
{
    return HRISOTFS_FOR_MODULATION(denoise_as, demapper.waveform.bits_per_symbol())(
        demapper, evidence, mean, variance);
}

/// Writes the LLRs of kLanes cells, cell by cell.
template <int kBits>
HWY_INLINE void interleave(const Real* llrs, float* out)
{
    if constexpr (kBits == 1) {
        store_real(llrs[0], out);
    } else if constexpr (kBits == 2) {
        hn::StoreInterleaved2(llrs[0], llrs[1], Tag(), out);
    } else if constexpr (kBits == 4) {
        hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], Tag(), out);
    } else {
        for (int bit = 0; bit < kBits; ++bit) {
            float lanes[kLanes];
            store_real(llrs[bit], lanes);
            for (int lane = 0; lane < kLanes; ++lane) {
                out[lane * kBits + bit] = lanes[lane];
            }
        }
    }
}

template <int kBits, bool kPriors>
void llrs_with(const Demapper& demapper, const Evidence& evidence, float* out)
{
    const Waveform& waveform = demapper.waveform;
    const Constellation<kBits> constellation(waveform.levels());
    const int lanes = waveform.doppler_bins();
    for (int row = 0; row < waveform.delay_bins(); ++row) {
        const bool all_data = row >= demapper.all_data.first && row < demapper.all_data.last;
        for (int lane = 0; lane < lanes; lane += kLanes) {
            const Complex b = load(evidence.weighted_mean->at(row, lane));
            const Real precision = Precisions(evidence, lane)(row, 0);
            Real llrs[kBits];
            Real room[kBits + 1];
            const Real* priors = load_priors<kBits, kPriors>(evidence, row, lane, room);
            constellation.axis_llrs(b.re, precision, priors, llrs);
            if (kBits > 1) {
                constellation.axis_llrs(b.im, precision, kPriors ? priors + kBits / 2 : nullptr,
                                        llrs + kBits / 2);
            }
            if (all_data && lane + kLanes <= lanes) {
                interleave<kBits>(llrs, out);
                out += std::ptrdiff_t{kLanes} * kBits;
                continue;
            }
            float cells[kLanes][kBits];
            interleave<kBits>(llrs, &cells[0][0]);
            for (int i = 0; i < std::min(kLanes, lanes - lane); ++i) {
                if (waveform.is_data(lane + i, row)) {
                    out = std::copy_n(cells[i], kBits, out);
                }
            }
        }
    }
}

template <int kBits>
void llrs_as(const Demapper& demapper, const Evidence& evidence, float* out)
{
    // An axis with one bit has no other whose prior could help.
    if (kBits > 2 && evidence.priors != nullptr) {
        llrs_with<kBits, (kBits > 2)>(demapper, evidence, out);
    } else {
        llrs_with<kBits, false>(demapper, evidence, out);
    }
}

void decide_grid(const Demapper& demapper, const Evidence& evidence, float* HWY_RESTRICT llr,
                 std::uint8_t* HWY_RESTRICT bits)
{
    HRISOTFS_FOR_MODULATION(llrs_as, demapper.waveform.bits_per_symbol())(demapper, evidence, llr);
    const int count = demapper.waveform.bits_per_block();
    const std::uint8_t* flips = demapper.waveform.scrambler().data();
    for (int i = 0; i < count; ++i) {
        llr[i] *= static_cast<float>(1 - 2 * flips[i]);
    }
    for (int i = 0; bits != nullptr && i < count; ++i) {
        bits[i] = llr[i] > 0 ? 1 : 0;
    }
}

template <int kBits>
void place_as(const Demapper& demapper, const float* llr, BitPriors& priors)
{
    constexpr int kAxisBits = (kBits + 1) / 2;
    const Waveform& waveform = demapper.waveform;
    const std::uint8_t* flips = waveform.scrambler().data();
    const int lanes = waveform.doppler_bins();
    for (int row = 0; row < waveform.delay_bins(); ++row) {
        const bool all_data = row >= demapper.all_data.first && row < demapper.all_data.last;
        for (int group = 0; group < lanes; group += kGroup) {
            float cells[kGroup * kBits];
            const auto take = [&](int at, int count) HWY_ATTR {
                for (int i = 0; i < count; ++i) {
                    cells[at + i] = llr[i] * static_cast<float>(1 - 2 * flips[i]);
                }
                llr += count;
                flips += count;
            };
            if (all_data && group + kGroup <= lanes) {
                take(0, kGroup * kBits);
            } else {
                std::fill_n(cells, kGroup * kBits, 0.0F);
                for (int i = 0; i < std::min(kGroup, lanes - group); ++i) {
                    take(i * kBits, waveform.is_data(group + i, row) ? kBits : 0);
                }
            }
            for (int bit = 0; bit < kBits; ++bit) {
                float* out =
                    priors[bit % kAxisBits].at(row, group) + (bit < kAxisBits ? 0 : kGroup);
                for (int i = 0; i < kGroup; ++i) {
                    out[i] = cells[i * kBits + bit];
                }
            }
        }
    }
}

void place_priors(const Demapper& demapper, const float* llr, BitPriors& priors)
{
    HRISOTFS_FOR_MODULATION(place_as, demapper.waveform.bits_per_symbol())(demapper, llr, priors);
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

Demapper::Demapper(const Waveform& waveform)
    : waveform(waveform), pilots(pilot_plane(waveform)), is_data(empty_grid(waveform))
{
    const auto full = [&](int m) {
        return waveform.data_cells_in_column(m) == waveform.doppler_bins();
    };
    while (!full(all_data.first)) {
        ++all_data.first;
    }
    all_data.last = all_data.first;
    while (all_data.last < waveform.delay_bins() && full(all_data.last)) {
        ++all_data.last;
    }
    for (int m = 0; m < waveform.delay_bins(); ++m) {
        for (int k = 0; k < waveform.doppler_bins(); ++k) {
            is_data.set(m, k, waveform.is_data(k, m) ? 1.0F : 0.0F);
        }
    }
}

float Demapper::denoise(const Evidence& evidence, Plane& mean, RowValues& variance) const
{
    return HRISOTFS_KERNEL(denoise_grid)(*this, evidence, mean, variance);
}

void Demapper::decide(const Evidence& evidence, float* llr, std::uint8_t* bits) const
{
    HRISOTFS_KERNEL(decide_grid)(*this, evidence, llr, bits);
}

void Demapper::place(const float* llr, BitPriors& priors) const
{
    while (2 * static_cast<int>(priors.size()) < waveform.bits_per_symbol()) {
        priors.emplace_back(pilots.rows(), pilots.lanes());
    }
    HRISOTFS_KERNEL(place_priors)(*this, llr, priors);
}

void Demapper::means(const Evidence& evidence, Sample* out) const
{
    for (int m = 0; m < waveform.delay_bins(); ++m) {
        for (int k = 0; k < waveform.doppler_bins(); ++k) {
            if (waveform.is_data(k, m)) {
                const float precision = evidence.cell_precision != nullptr
                                            ? evidence.cell_precision->get(m, k).real()
                                            : (*evidence.row_precision)[m];
                *out++ = precision > 0 ? evidence.weighted_mean->get(m, k) / precision : Sample{};
            }
        }
    }
}

} // namespace hrisotfs
#endif
