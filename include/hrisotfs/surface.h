// The surface's sums over samples and elements. What to do with them is decided in Python's hris/.
//
// Directions are as in ReflectedRay: a ray's phase falls by pi u from one element to the next.
#pragma once

#include <hrisotfs/emulator.h>

#include <array>

namespace hrisotfs
{

/// One training sequence, while each RF chain listens to one element.
struct Slot {
    int block; ///< whose gains and places the rays have
    int start; ///< in the frame
    int length;
    int chains;
    const int* x; ///< for each chain
    const int* y;
    /// If given, [ray][chain]: each ray's wave at the elements, in place of what u and v give.
    const Sample* waves = nullptr;
};

/// Adds what the chains hear of `frame` to `out`, which is [sample][chain]. Each tap of a ray acts
/// as a Path, as in the Emulator. `frame` must hold the slot, and the rays' taps before it.
void listen(const std::vector<ReflectedRay>& rays, double sample_rate, const Slot& slot,
            const Sample* frame, Sample* out);

/// The beam for one direction, and its weight in a sum.
struct Beam {
    double u;
    double v;
    float size;
};

/// phases[x * elements_y + y] = arg sum size exp(-j pi (x u + y v)), or 0 where the sum is.
/// Each side is from 1 to Emulator::kMaxSide.
void add_beams(const std::vector<Beam>& beams, int elements_x, int elements_y, float* phases);

/// out[p * count + q] is the share of ray q's power that the beam on ray p gathers.
void beam_overlaps(const double* u, const double* v, int count, int elements_x, int elements_y,
                   float* out);

/// Paths that are being fitted to a preamble. A listener is one chain in one slot, and
///
///     y[listener, n] = sum_p gain_p training[(n - delay_p) mod length] exp(j theta_p . f) + w,
///
/// with f = of_listener[listener] + (of_sample[n], 0, 0), which must have a mean of zero.
class PreambleFit
{
public:
    using Wide = std::complex<double>;
    using Triple = std::array<double, 3>;

    struct Model {
        std::vector<Wide> training; ///< of unit modulus
        std::vector<Triple> of_listener;
        std::vector<double> of_sample;
        std::array<Triple, 3> inverse_spread; ///< of the sum of f f^T
    };
    struct Atom {
        int delay;
        Triple theta;
        Wide gain;
    };

    /// `heard` is [listener][n]. It starts with no paths.
    PreambleFit(Model model, const Wide* heard);

    const Model& model() const { return model_; }
    const std::vector<Atom>& atoms() const { return atoms_; }
    /// The mean power of the rest: what the paths leave of the preamble.
    double left() const;
    /// The rest's gain at each of the first `count` delays, as [delay][listener]. There are as many
    /// delays as the training is long.
    void taps(int count, Wide* out) const;

    /// With no gain yet. `delay` is from 0 to the training's length.
    void add(int delay, const Triple& theta);
    /// Newton steps on one path, with the Hessian's expected value, which is always definite. They
    /// end before one that would gain less log-likelihood than `least`. Returns what they gained.
    double refine(std::size_t path, double noise, double least, int most_steps);

    /// The least-squares change c in the gains solves gram c = match. `gram` is [path][path].
    void normal_equations(Wide* gram, Wide* match) const;
    void change_gains(const Wide* change);

private:
    /// A path's samples at unit gain are the outer product of these.
    struct Factors {
        std::vector<Wide> by_listener;
        std::vector<Wide> by_sample;
    };
    struct Match {
        Wide sum;
        std::array<Wide, 3> moments; ///< the same with each term times f
    };

    void factor(const Atom& atom, Factors& out) const;
    Match match(const Factors& factors) const;
    void subtract(const Factors& factors, Wide gain);

    Model model_;
    std::vector<Wide> rest_; ///< [n][listener]
    std::vector<Atom> atoms_;
    std::vector<Factors> factors_;
};

/// Replaces `x` by the solution c of gram c = x, and spoils `gram`, which is Hermitian and has no
/// negative eigenvalue. An unknown whose pivot is under `least` of its diagonal is set to zero,
/// since the earlier unknowns all but explain it. LAPACK would wake a pool of threads that spin.
void solve_hermitian(std::size_t count, std::complex<double>* gram, std::complex<double>* x,
                     double least);

/// Listeners on the surface's first row and column. Those with x = 0 tell v, and the others u.
struct Cross {
    std::size_t listeners;
    const int* x;
    const int* y;
    int directions; ///< tried along each arm, evenly from 0 to 2
    int peaks;      ///< of each arm, that are tried in pairs
};

/// The delay whose two arms peak highest, and there the pair of peaks that add up best. Its Doppler
/// is zero. `taps` is as PreambleFit gives it for at least one delay. `cross` needs a listener and
/// a direction, and no x or y may be negative.
PreambleFit::Atom search_cross(const Cross& cross, const std::complex<double>* taps, int delays);

} // namespace hrisotfs
