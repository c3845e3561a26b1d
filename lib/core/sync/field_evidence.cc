#include "sync/field_evidence.h"

#include <algorithm>

namespace hrisotfs
{
namespace
{

constexpr double kLeastOutside = 1e-6; // keeps the evidence of a noiseless field finite

} // namespace

FieldEvidence::FieldEvidence(const Waveform& waveform)
    : period_(waveform.sync_sequence().begin(), waveform.sync_sequence().end()),
      lines_(period_.size())
{
    for (std::size_t n = 0; n < period_.size(); ++n) {
        roots_.push_back(turn(-static_cast<double>(n) / static_cast<double>(period_.size())));
    }
    transform();
    sequence_lines_ = lines_;
}

void FieldEvidence::transform()
{
    const std::size_t size = period_.size();
    for (std::size_t line = 0; line < size; ++line) {
        lines_[line] = 0;
        for (std::size_t n = 0; n < size; ++n) {
            lines_[line] += period_[n] * roots_[line * n % size];
        }
    }
}

double FieldEvidence::operator()(const Sample* field)
{
    const std::size_t size = period_.size();
    std::fill(period_.begin(), period_.end(), Wide{});
    // The first period takes up the echoes.
    for (std::size_t n = size; n < Waveform::kSyncRepeats * size; ++n) {
        period_[n % size] += field[n];
    }
    transform();
    const auto delays = static_cast<double>(size);
    for (std::size_t line = 0; line < size; ++line) {
        const Wide gain = std::conj(lines_[line]) * sequence_lines_[line];
        period_[line] = gain / (delays * std::abs(gain) + 1e-300);
    }
    transform(); // of the conjugate gains, so lines_ now holds the delays, with a power of 1 in all
    double best = 0;
    std::vector<double> shares(size);
    for (std::size_t width = 1; 2 * width < size; ++width) {
        for (std::size_t first = 0; first < size; ++first) {
            shares[first] += std::norm(lines_[(first + width - 1) % size]);
        }
        const double share = *std::max_element(shares.begin(), shares.end());
        const double even = static_cast<double>(width) / delays;
        if (share > even) {
            const double outside = std::max(1 - share, kLeastOutside);
            best = std::max(best, delays * (even * std::log(even / share) +
                                            (1 - even) * std::log((1 - even) / outside)));
        }
    }
    return best;
}

} // namespace hrisotfs
