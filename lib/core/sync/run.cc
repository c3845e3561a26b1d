#include "sync/run.h"

#include "support/turns.h"

namespace hrisotfs
{
namespace
{

// At this SNR, the phase noise of a usual radio blurs a field's carrier as much as noise does.
constexpr double kMostFieldSnr = 50;
// A block's mean is its own DC if it is so many squared errors from the run's median.
constexpr double kOwnDc = 50;

} // namespace

int PeriodVote::add(const Field& field)
{
    constexpr double kMemory = 0.9;
    constexpr double kRuledOut = -0.5;
    auto& [earlier, later] = sums_;
    earlier = field.weak() ? kMemory * earlier + field.rivals[0] : kRuledOut;
    later = field.weak() ? kMemory * later + field.rivals[1] : kRuledOut;
    const double lead = std::max(earlier, later);
    if (lead <= 0) {
        return 0;
    }
    const bool back = earlier > later;
    sums_ = back ? std::array{kRuledOut, -lead} : std::array{-lead, kRuledOut};
    return back ? -1 : 1;
}

std::int64_t FieldRun::shift(std::int64_t samples, std::int64_t most)
{
    if (samples == 0 || std::abs(shifted + samples) > most) {
        return 0;
    }
    shifted += samples;
    for (Mark& mark : marks) {
        mark.field.position += samples;
    }
    return samples;
}

std::vector<Sample> FieldRun::dc_of_blocks(const Waveform& waveform) const
{
    std::vector<Sample> means;
    for (const Mark& mark : marks) {
        means.push_back(mark.field.dc);
    }
    std::vector<Sample> dc(blocks, median(means));
    for (const auto& [block, field] : marks) {
        const double error = std::norm(Wide(field.dc - dc[block]));
        if (error > kOwnDc * field.power / waveform.block_length()) {
            dc[block] = field.dc;
        }
    }
    return {dc.begin() + given, dc.end()};
}

CarrierGuess FieldRun::carrier(const Waveform& waveform) const
{
    const auto period = static_cast<double>(waveform.sync_sequence().size());
    CarrierMean mean;
    double precision = 0;
    for (const Mark& mark : marks) {
        mean.add(mark.field);
        const double snr = std::min(mark.field.snr, kMostFieldSnr);
        precision += period * std::pow(2 * kTwoPi * period, 2) * snr * snr / (snr + 0.5);
    }
    return {mean.value(), precision};
}

} // namespace hrisotfs
