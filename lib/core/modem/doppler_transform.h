// The unitary DFT between Doppler bins and time slots, across the lanes of a Plane.
#pragma once

#include "support/plane.h"

namespace hrisotfs
{

/// A product with the DFT matrix, which needs no shuffles and takes any N. Where N = 16 R, one
/// Cooley-Tukey split brings the cost for each output from N down to 16 + R. The usual
/// N = 16 has an FFT that stays in the registers.
struct DopplerTransform {
    enum Direction { kToGrid = -1, kToTime = 1 };

    DopplerTransform(int size, Direction direction);

    /// `in` and `out` must be different planes.
    void operator()(const Plane& in, Plane& out) const;

    int sign;
    int radix; ///< R, or 1
    Plane matrix;
    std::vector<Sample> twiddles;
};

} // namespace hrisotfs
