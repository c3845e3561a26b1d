// The pulse that carries a symbol over a radio. Times are in symbols.
#pragma once

namespace hrisotfs
{

constexpr double kRolloff = 0.35;
/// The filters of transmitter and receiver reach this far on each side.
constexpr int kPulseSpan = 6;

/// With unit energy.
double root_raised_cosine(double time);

/// Both filters in a row: 1 at time 0, and 0 at the other whole times.
double raised_cosine(double time);

} // namespace hrisotfs
