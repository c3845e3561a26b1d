#include "sync/image_meter.h"

#include <algorithm>

namespace hrisotfs
{
namespace
{

constexpr int kLongestPiece = 8192;
// In squared errors. Chance passes the first once in 20,000 times; a piece beyond the second was
// hit by a spike or an interferer.
constexpr float kSignificant = 10;
constexpr float kOutlier = 25;
// 42 dB down. It costs 64QAM 0.17 dB at 28 dB, and removing it would take a second filter.
constexpr float kHarmless = 6.3e-5F;
// An image 7 dB down is no mixer's fault; a signal with no Q at all gives 0.5.
constexpr float kLargestRatio = 0.37F;

} // namespace

// Two slots of BPSK are real, and would pass for an image. BPSK does not mind one.
ImageMeter::ImageMeter(const Waveform& waveform)
    : piece_(std::min(2 * waveform.block_length(), kLongestPiece)),
      per_block_(waveform.bits_per_symbol() == 1 ? 0 : 2 * waveform.block_length() / piece_)
{
}

void ImageMeter::add(const SampleStore& signal, const SampleStore& image, std::int64_t position)
{
    for (int i = 0; i < per_block_; ++i, position += piece_) {
        const Covariance both =
            covariance(signal.at(position, piece_), image.at(position, piece_), piece_);
        if (both.power > 0) {
            if (settled()) {
                pieces_.pop_front();
            }
            pieces_.emplace_back(both.pseudo / both.power);
        }
    }
}

Sample ImageMeter::imbalance() const
{
    if (pieces_.empty()) {
        return {};
    }
    const float variance = 1 / static_cast<float>(piece_);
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
