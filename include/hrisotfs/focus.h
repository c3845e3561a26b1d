// Finds and fits spherical waves in what some elements hear on one delay tap. The waves and their
// units are those of wavefront.h. What to do with them is decided in Python's hris/focus.py.
#pragma once

#include <hrisotfs/wavefront.h>

#include <array>

namespace hrisotfs
{

/// One element, heard at one time.
struct Listener {
    double time; ///< in samples, from the listeners' mean
    double x;
    double y;
};

/// Fits heard[i] = sum_w gain_w size_w(i) exp(j 2 pi (turns_w time_i - lag_w(i))) + noise.
///
/// A wave's size falls with the distance, as an element's does. The source's antenna is not known,
/// so the logarithm of the size has a quadratic in x and y added. The size has an RMS of 1.
class WaveFit
{
public:
    using Wide = std::complex<double>;
    static constexpr std::size_t kTapers = 5;

    struct Fitted {
        double turns; ///< for each sample
        double u;
        double v;
        double curvature; ///< 0 unless neither noise nor another wave can have feigned it
        Wide gain;
        std::array<double, kTapers> taper;
    };

    /// It starts with no waves. There must be a listener. `noise` is the power in each one's value.
    WaveFit(std::vector<Listener> listeners, const Wide* heard, double noise);

    const std::vector<Fitted>& waves() const { return waves_; }
    /// What the waves leave of each listener's value.
    const std::vector<Wide>& rest() const { return rest_; }

    /// The plane or curved wave that matches the rest best, among the directions on a grid with
    /// these steps. It is not refined.
    Fitted search(double curvature, double step_u, double step_v) const;
    /// Adds a wave, and refines its phases alone.
    void add(double u, double v, double curvature);
    /// Refines all waves in turn, with their sizes.
    void settle();

private:
    /// For each listener, at unit gain.
    struct Shape {
        std::vector<Wide> values;
        std::vector<std::array<double, 4>> slopes; ///< of the phase, by Fitted's first four members
    };

    void shape(const Fitted& wave, Shape& out) const;
    double refine(std::size_t index, bool with_taper);
    double feigned(double noise) const;
    double step_phases(Fitted& wave, const Shape& shape, double noise) const;
    double step_taper(Fitted& wave, const Shape& shape, double noise) const;

    std::vector<Listener> listeners_;
    std::vector<std::array<double, kTapers>> terms_; ///< of the quadratic, for each listener
    std::vector<Wide> rest_;
    double true_noise_;
    double least_noise_ = 0;
    std::vector<Fitted> waves_;
    std::vector<Shape> shapes_;
};

} // namespace hrisotfs
