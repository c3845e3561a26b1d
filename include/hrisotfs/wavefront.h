// Spherical waves on a real surface. Lengths are in wavelengths, from the surface's centre.
//
// A source lies in the direction d = (u, v, .) at the distance 1 / curvature. The element at p is
// `lag` further from the source than the centre is, and rho = 1 + curvature lag times as far:
//
//     wave(p) = exp(-j 2 pi lag) rho^-spreading cos(psi)^taper
//
// psi is the angle at the source between the element and the centre. The centre's wave is 1.
#pragma once

#include <hrisotfs/path.h>

namespace hrisotfs
{

struct Wavefront {
    double u = 0;
    double v = 0;
    double curvature = 0; ///< 0 for a plane wave
    double spreading = 0; ///< 1 for the distance, and 1/2 more for an element's projected area
    double taper = 0;     ///< of the source's antenna, which points at the centre
};

/// Element (x, y) is at x * elements_y + y. Each side has from 1 to Emulator::kMaxSide elements.
struct Aperture {
    int elements_x = 1;
    int elements_y = 1;
    double pitch_x = 0.5;
    double pitch_y = 0.5;
};

/// out[i] = wave(x[i], y[i])
void sample_wave(const Wavefront& wave, const float* x, const float* y, int count, Sample* out);

/// Adds to each element's radians what makes up for the wave's curvature, which leaves a plane
/// wave from the same direction. The results lie from -pi to pi.
void add_lens(const Aperture& aperture, const Wavefront& wave, float* phases);

/// Means over the elements, for one wave that arrives and one that leaves.
struct Reflection {
    Sample gain; ///< of arriving * weight * leaving
    float power; ///< of |arriving * leaving|^2
};

/// out[l * arriving.size() + a] is for leaving[l] and arriving[a]. `response` and `phases` are as
/// in array_factors.
void reflect_waves(const Aperture& aperture, const std::vector<Sample>& response,
                   const float* phases, const std::vector<Wavefront>& arriving,
                   const std::vector<Wavefront>& leaving, std::vector<Reflection>& out);

} // namespace hrisotfs
