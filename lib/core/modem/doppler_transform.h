// The unitary DFT between Doppler bins and time slots, across the lanes of a Plane.
#pragma once

#include "support/plane.h"

namespace hrisotfs
{

/// A product with the DFT matrix, which needs no shuffles and takes any N. Where N = 16 R, one
/// Cooley-Tukey split brings the cost for each output from N down to 16 + R. The usual
/// N = 16 has an FFT that stays in the registers.
class DopplerTransform
{
public:
    enum Direction { kToGrid = -1, kToTime = 1 };

    DopplerTransform(int size, Direction direction);

    /// `in` and `out` must be different planes.
    void operator()(const Plane& in, Plane& out) const;

    struct Tables {
        int sign;
        int radix;
        Plane matrix;
        std::vector<Sample> twiddles;
    };

private:
    Tables tables_;
};

} // namespace hrisotfs
