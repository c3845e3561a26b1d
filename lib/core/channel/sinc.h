// The taps of StreamChannel.
#pragma once

#include <hrisotfs/stream_channel.h>

#include "support/turns.h"

#include <array>

namespace hrisotfs
{

/// A tap that changes linearly from one knot to the next.
struct RampTap {
    int delay;
    Sample start;
    Sample slope; ///< for each sample
};

/// A sinc under a Kaiser window. Tap i delays by first + i, and all by the delay and kLatency.
struct Sinc {
    using Taps = std::array<float, StreamChannel::kTaps>;

    explicit Sinc(double delay) : first(static_cast<int>(delay))
    {
        static const std::vector<Taps> table = tabulate();
        const double place = (delay - first) * kPhases;
        const auto row = static_cast<std::size_t>(place);
        const auto beyond = static_cast<float>(place - static_cast<double>(row));
        for (std::size_t i = 0; i < taps.size(); ++i) {
            taps[i] = table[row][i] + beyond * (table[row + 1][i] - table[row][i]);
        }
    }

    int first;
    Taps taps{};

private:
    static constexpr int kPhases = 128;
    static constexpr double kBeta = 5; ///< gives the least error over 80% of the band

    static std::vector<Taps> tabulate()
    {
        std::vector<Taps> table(kPhases + 1);
        for (int row = 0; row <= kPhases; ++row) {
            for (int i = 0; i < StreamChannel::kTaps; ++i) {
                const double time = i - StreamChannel::kLatency - 1.0 * row / kPhases;
                const double edge = 2 * time / StreamChannel::kTaps;
                const double window = std::cyl_bessel_i(0, kBeta * std::sqrt(1 - edge * edge)) /
                                      std::cyl_bessel_i(0, kBeta);
                const double angle = kTwoPi / 2 * time;
                const double sinc = row % kPhases ? std::sin(angle) / angle : time == 0;
                table[row][i] = static_cast<float>(sinc * window);
            }
        }
        return table;
    }
};

} // namespace hrisotfs
