// The angles of many complex numbers at once, for the surface's phases.
#pragma once

#include <cstddef>

namespace hrisotfs
{

/// out[i] = atan2(imaginary[i], real[i]), in radians within 1e-6; 0 where both are zero.
void angles(const float* real, const float* imaginary, std::size_t count, float* out);

} // namespace hrisotfs
