#include "sync/image_meter.h"

#include <algorithm>

namespace hrisotfs
{
namespace
{

constexpr int kMeteredPiece = 8192; // samples, as near as whole slots of one block come
constexpr int kLeastInSlot = 8;
// Headers are much the same in every block, so what they add to the mean would not average out.
constexpr int kHeaderCells = 192;
// Both limits are in squared standard errors. Chance passes kSignificant once in 20,000 times. A
// piece beyond kOutlier was hit by a spike or an interferer.
constexpr float kSignificant = 10;
constexpr float kOutlier = 25;
// An image 42 dB down. It costs 64QAM 0.17 dB at 28 dB, and removing it would take a second filter.
constexpr float kHarmless = 6.3e-5F;
// An image 7 dB down is no mixer's fault; a signal with no Q at all gives 0.5.
constexpr float kLargestRatio = 0.37F;

} // namespace

// Data that is not scrambled may be real, and would pass for an image.
ImageMeter::ImageMeter(const Waveform& waveform)
    : rows_(waveform.delay_bins()), slots_(waveform.scrambles() ? waveform.doppler_bins() : 0),
      first_row_(waveform.pilot_reach() +
                 (kHeaderCells + waveform.doppler_bins() - 1) / waveform.doppler_bins()),
      per_slot_(2 * (rows_ - first_row_)),
      slots_in_piece_(std::clamp(kMeteredPiece / std::max(per_slot_, 1), 1,
                                 std::max(waveform.doppler_bins() - 2, 1)))
{
}

void ImageMeter::add(const SampleStore& signal, const SampleStore& image,
                     const MatchedFilter::Request& block)
{
    Covariance total;
    int summed = 0;
    for (int slot = 0; slot < slots_ && per_slot_ >= kLeastInSlot; ++slot) {
        // These two slots of BPSK are real, and the modulation may be any.
        if (2 * slot % slots_ == 0) {
            continue;
        }
        const std::int64_t first =
            std::llround(block.start + 2 * (1 + block.clock) * (slot * rows_ + first_row_));
        const Covariance both =
            covariance(signal.at(first, per_slot_), image.at(first, per_slot_), per_slot_);
        total.pseudo += both.pseudo;
        total.power += both.power;
        if (++summed % slots_in_piece_ == 0 && total.power > 0) {
            if (settled()) {
                pieces_.pop_front();
            }
            pieces_.emplace_back(total.pseudo / total.power);
            total = {};
        }
    }
}

Sample ImageMeter::imbalance() const
{
    if (pieces_.empty()) {
        return {};
    }
    const float variance = 1 / static_cast<float>(per_slot_ * slots_in_piece_);
    const Sample middle = median({pieces_.begin(), pieces_.end()});
    Sample total;
    float count = 0;
    for (const Sample piece : pieces_) {
        if (std::norm(piece - middle) < kOutlier * variance) {
            total += piece;
            ++count;
        }
    }
    const Sample ratio = total / std::max(count, 1.0F);
    const float square = std::norm(ratio);
    if (square * count <= kSignificant * variance || square < kHarmless ||
        square > kLargestRatio * kLargestRatio) {
        return {};
    }
    return ratio * (2 / (1 + std::sqrt(1 - 4 * square)));
}

} // namespace hrisotfs
