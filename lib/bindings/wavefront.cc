// Spherical waves. An array of wavefronts has the five members of each on its last axis.
#include "core.h"

#include <hrisotfs/focus.h>

using namespace hrisotfs;

std::vector<Wavefront> to_wavefronts(const Array<double>& fronts)
{
    require_size(fronts, fronts.size() / fronts.shape(fronts.ndim() - 1) * 5);
    std::vector<Wavefront> all;
    for (const double* f = fronts.data(); f != fronts.data() + fronts.size(); f += 5) {
        all.push_back({f[0], f[1], f[2], f[3], f[4]});
    }
    return all;
}

namespace
{

/// From (rows, waves, 5) and two of (rows, places) to (rows, waves, places). The wavefronts may
/// have one row for all.
Array<Sample> sample_waves(const Array<double>& fronts, const Array<float>& x,
                           const Array<float>& y)
{
    const std::vector<Wavefront> all = to_wavefronts(fronts);
    const py::ssize_t rows = x.shape(0);
    const py::ssize_t waves = fronts.shape(1);
    const py::ssize_t places = x.shape(1);
    const bool moves = fronts.shape(0) > 1;
    require_size(fronts, (moves ? rows : 1) * waves * 5);
    require_size(x, rows * places);
    require_size(y, rows * places);
    Array<Sample> out({rows, waves, places});
    for (py::ssize_t i = 0; i < rows * waves; ++i) {
        const py::ssize_t first = i / waves * places;
        sample_wave(all[moves ? i : i % waves], x.data() + first, y.data() + first,
                    static_cast<int>(places), out.mutable_data() + i * places);
    }
    return out;
}

/// `fronts` is (blocks, waves, 5), and `phases` (blocks, elements).
void add_lenses(const Aperture& aperture, const Array<double>& fronts,
                py::array_t<float, py::array::c_style>& phases)
{
    const std::vector<Wavefront> all = to_wavefronts(fronts);
    require_size(fronts, fronts.shape(0) * fronts.shape(1) * 5);
    require_size(phases, fronts.shape(0) * aperture.elements_x * aperture.elements_y);
    for (py::ssize_t i = 0; i < fronts.size() / 5; ++i) {
        if (all[i].curvature != 0) {
            add_lens(aperture, all[i], phases.mutable_data(i / fronts.shape(1)));
        }
    }
}

/// Returns the gains, as (leaving, arriving).
Array<Sample> reflect(const Aperture& aperture, const Array<Sample>& response,
                      const Array<float>& phases, const Array<double>& arriving,
                      const Array<double>& leaving)
{
    require_size(phases, py::ssize_t{aperture.elements_x} * aperture.elements_y);
    std::vector<Reflection> found;
    reflect_waves(aperture, to_vector(response), phases.data(), to_wavefronts(arriving),
                  to_wavefronts(leaving), found);
    Array<Sample> gains({leaving.size() / 5, arriving.size() / 5});
    std::transform(found.begin(), found.end(), gains.mutable_data(),
                   [](const Reflection& one) { return one.gain; });
    return gains;
}

/// `listeners` is (count, 3).
WaveFit make_wave_fit(const Array<double>& listeners, const Array<WaveFit::Wide>& heard,
                      double noise)
{
    require_size(listeners, heard.size() * 3);
    std::vector<Listener> all;
    for (const double* at = listeners.data(); at != listeners.data() + listeners.size(); at += 3) {
        all.push_back({at[0], at[1], at[2]});
    }
    return {std::move(all), heard.data(), noise};
}

} // namespace

void bind_wavefront(py::module_& m)
{
    py::class_<Aperture>(m, "Aperture").def(py::init<int, int, double, double>());
    m.def("sample_waves", sample_waves);
    m.def("add_lenses", add_lenses, "aperture"_a, "fronts"_a, "phases"_a.noconvert());
    m.def("reflect_waves", reflect);
    py::class_<WaveFit::Fitted>(m, "FittedWave")
        .def_readonly("turns", &WaveFit::Fitted::turns)
        .def_readonly("u", &WaveFit::Fitted::u)
        .def_readonly("v", &WaveFit::Fitted::v)
        .def_readonly("curvature", &WaveFit::Fitted::curvature)
        .def_readonly("gain", &WaveFit::Fitted::gain);
    py::class_<WaveFit>(m, "WaveFit")
        .def(py::init(&make_wave_fit))
        .def("waves", [](const WaveFit& fit) { return fit.waves(); })
        .def("rest", [](const WaveFit& fit) { return to_array(fit.rest()); })
        .def("search", &WaveFit::search)
        .def("settle", &WaveFit::settle)
        .def("with_wave", [](WaveFit fit, double u, double v, double curvature) {
            fit.add(u, v, curvature);
            return fit;
        });
}
