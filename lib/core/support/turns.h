// Angles are kept in turns, where taking the fractional part loses no precision.
#pragma once

#include <cmath>
#include <complex>

namespace hrisotfs
{

/// For phases and sums that single precision would not hold.
using Wide = std::complex<double>;

constexpr double kTwoPi = 6.283185307179586;

/// From -1/2 to 1/2, so that single precision holds it well.
inline float fraction(double turns) { return static_cast<float>(turns - std::nearbyint(turns)); }

inline Wide turn(double turns) { return std::polar(1.0, kTwoPi * (turns - std::round(turns))); }

} // namespace hrisotfs
