#pragma once

#include "support/plane.h"

namespace hrisotfs
{

/// What each element multiplies its wave by, with x as the row. The arguments are those of
/// array_factors, and a size beyond Emulator::kMaxSide is refused.
Plane element_weights(int elements_x, int elements_y, const std::vector<Sample>& response,
                      const float* phases);

} // namespace hrisotfs
