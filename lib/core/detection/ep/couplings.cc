#include "detection/ep/couplings.h"

#include "support/turns.h"

#include <cstring>
#include <utility>

namespace hrisotfs
{
namespace
{

constexpr float kMostError = 0.03F;  // of a tie's phase within its zone, in radians
constexpr float kNegligible = 0.02F; // of the diagonal
constexpr float kStrong = 0.1F; // of the diagonal too; at 0 the search is slower and finds no more

int count_zones(const Waveform& waveform, float max_doppler)
{
    // Two paths can be twice the largest Doppler apart, and a row is half a zone from its middle.
    const double radians = kTwoPi * max_doppler / waveform.doppler_bins();
    return std::min(1 + static_cast<int>(radians / kMostError), waveform.delay_bins());
}

} // namespace

Couplings::Couplings(const Waveform& waveform, float max_doppler)
    : rows_(waveform.delay_bins()), lanes_(waveform.doppler_bins()),
      filled_(count_zones(waveform, max_doppler)), to_grid_(lanes_, DopplerTransform::kToGrid),
      products_(padded(2 * waveform.max_delay() + 1), lanes_), spectra_(products_.rows(), lanes_),
      table_(filled_.size() * products_.rows() * 2 * apart())
{
    offsets_.reserve(products_.rows());
}

void Couplings::set(const BlockChannel& channel, float scale)
{
    channel_ = &channel;
    scale_ = scale / std::sqrt(static_cast<float>(lanes_));
    std::fill(filled_.begin(), filled_.end(), 0);
    offsets_.clear();
    const int span = channel.delays().back() - channel.delays().front();
    const float diagonal = channel.overlap(0);
    for (int offset = -span; offset <= span; ++offset) {
        if (channel.overlap(offset) >= kNegligible * diagonal) {
            offsets_.push_back(offset);
        }
    }
    const auto is_strong = [&](int offset) {
        return channel.overlap(offset) >= kStrong * diagonal;
    };
    strong_ = std::partition(offsets_.begin(), offsets_.end(), is_strong) - offsets_.begin();
}

const float* Couplings::from(int row, int lane)
{
    const int zone = row * static_cast<int>(filled_.size()) / rows_;
    float* ties = table_.get() + 2 * apart() * products_.rows() * zone;
    if (std::exchange(filled_[zone], 1) == 0) {
        fill(zone, ties);
    }
    return ties + lanes_ - lane;
}

void Couplings::fill(int zone, float* out)
{
    const int middle = (2 * zone + 1) * rows_ / (2 * static_cast<int>(filled_.size()));
    channel_->products(offsets_, middle, scale_, products_);
    to_grid_(products_, spectra_);
    for (int i = 0; i < static_cast<int>(offsets_.size()); ++i, out += 2 * apart()) {
        for (const int copy : {0, lanes_}) {
            for (int lane = 0; lane < lanes_; lane += kGroup) {
                const float* in = spectra_.at(i, lane);
                std::memcpy(out + copy + lane, in, kGroup * sizeof(float));
                std::memcpy(out + apart() + copy + lane, in + kGroup, kGroup * sizeof(float));
            }
        }
    }
}

} // namespace hrisotfs
