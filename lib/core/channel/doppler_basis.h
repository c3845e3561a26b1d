// Turns rays into paths on the delay taps. Hundreds of rays would be too slow to apply one by one,
// but over one block a ray's phasor is a smooth function of its Doppler, and so
//
//     exp(j 2 pi nu t) = sum_q L_q(nu) exp(j 2 pi nu_q t),
//
// with Lagrange's polynomials L_q on a few Chebyshev nodes nu_q, and t from the block's centre.
#pragma once

#include <hrisotfs/emulator.h>

namespace hrisotfs
{

class DopplerBasis
{
public:
    /// Keeps a reference to `rays`.
    DopplerBasis(const Waveform& waveform, const std::vector<ReflectedRay>& rays);

    /// From each ray's gain at the block's start. The nodes are used only if there are more rays
    /// on some tap than nodes.
    void make_paths(const std::vector<std::complex<double>>& gains, std::vector<Path>& paths) const;

private:
    const std::vector<ReflectedRay>& rays_;
    int taps_;
    std::vector<double> nodes_hz_;
    std::vector<std::complex<double>> shares_; ///< [ray][node]
};

} // namespace hrisotfs
