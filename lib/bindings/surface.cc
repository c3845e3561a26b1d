// The surface's sums. They are short, so they keep the GIL.
#include "core.h"

#include <hrisotfs/surface.h>

using namespace hrisotfs;

namespace
{

using Wide = PreambleFit::Wide;

/// `heard` is (slots, length, chains) and is added to. `x` and `y` are (slots, chains), and
/// `waves` is (slots, rays, chains).
void listen_to_slots(const Waveform& waveform, const Rays& rays, const Array<Sample>& frame,
                     const Array<int>& blocks, const Array<int>& starts, const Array<int>& x,
                     const Array<int>& y, py::array_t<Sample, py::array::c_style>& heard,
                     const std::optional<Array<Sample>>& waves)
{
    const auto length = static_cast<int>(heard.shape(1));
    const auto chains = static_cast<int>(heard.shape(2));
    require_size(x, x.shape(0) * chains);
    require_size(y, x.shape(0) * chains);
    const auto per_slot = static_cast<py::ssize_t>(rays.all.size()) * chains;
    if (waves) {
        require_size(*waves, heard.shape(0) * per_slot);
    }
    for (py::ssize_t i = 0; i < heard.shape(0); ++i) {
        const Slot slot{blocks.at(i),
                        starts.at(i),
                        length,
                        chains,
                        x.data(i),
                        y.data(i),
                        waves ? waves->data() + i * per_slot : nullptr};
        if (slot.start < waveform.max_delay() || slot.start + length > frame.size()) {
            throw std::invalid_argument("a slot lies outside the frame's samples");
        }
        listen(rays.all, waveform.sample_rate(), slot, frame.data(), heard.mutable_data(i));
    }
}

/// The first three are (blocks, paths), and `phases` is (blocks, elements).
void add_beams_by_block(const Array<double>& u, const Array<double>& v, const Array<float>& sizes,
                        int elements_x, int elements_y, Array<float>& phases)
{
    require_size(phases, sizes.shape(0) * elements_x * elements_y);
    std::vector<Beam> beams;
    std::vector<Beam> before;
    const auto same = [](Beam a, Beam b) { return a.u == b.u && a.v == b.v && a.size == b.size; };
    for (py::ssize_t block = 0; block < sizes.shape(0); ++block) {
        before = std::exchange(beams, {});
        for (py::ssize_t i = 0; i < sizes.shape(1); ++i) {
            if (sizes.at(block, i) != 0) {
                beams.push_back({u.at(block, i), v.at(block, i), sizes.at(block, i)});
            }
        }
        if (beams.empty()) {
            continue;
        }
        if (std::equal(beams.begin(), beams.end(), before.begin(), before.end(), same)) {
            std::copy_n(phases.data(block - 1), phases.shape(1), phases.mutable_data(block));
        } else {
            add_beams(beams, elements_x, elements_y, phases.mutable_data(block));
        }
    }
}

/// From (..., rays) to (..., rays, rays).
Array<float> overlaps(const Array<double>& u, const Array<double>& v, int elements_x,
                      int elements_y)
{
    require_size(v, u.size());
    const py::ssize_t rays = u.shape(u.ndim() - 1);
    std::vector<py::ssize_t> shape(u.shape(), u.shape() + u.ndim());
    shape.push_back(rays);
    Array<float> out(shape);
    for (py::ssize_t first = 0; first < u.size(); first += rays) {
        beam_overlaps(u.data() + first, v.data() + first, static_cast<int>(rays), elements_x,
                      elements_y, out.mutable_data() + first * rays);
    }
    return out;
}

/// `x` is (systems, unknowns), with a square of `grams` for each system.
Array<Wide> solve_each(const Array<Wide>& grams, const Array<Wide>& x, double least)
{
    require_size(grams, x.size() * x.shape(1));
    std::vector<Wide> spoilt = to_vector(grams);
    Array<Wide> out({x.shape(0), x.shape(1)}, x.data());
    for (py::ssize_t first = 0; first < x.size(); first += x.shape(1)) {
        solve_hermitian(x.shape(1), &spoilt[first * x.shape(1)], out.mutable_data() + first, least);
    }
    return out;
}

/// `of_listener` is (listeners, 3).
PreambleFit make_fit(const Array<Wide>& training, const Array<double>& of_listener,
                     const Array<double>& of_sample, const Array<double>& inverse_spread,
                     const Array<Wide>& heard)
{
    require_size(of_sample, training.size());
    require_size(heard, of_listener.shape(0) * training.size());
    const auto row = [](const Array<double>& rows, py::ssize_t i) {
        return PreambleFit::Triple{rows.at(i, 0), rows.at(i, 1), rows.at(i, 2)};
    };
    PreambleFit::Model model{
        {training.data(), training.data() + training.size()},
        {},
        {of_sample.data(), of_sample.data() + of_sample.size()},
        {row(inverse_spread, 0), row(inverse_spread, 1), row(inverse_spread, 2)}};
    for (py::ssize_t i = 0; i < of_listener.shape(0); ++i) {
        model.of_listener.push_back(row(of_listener, i));
    }
    return {std::move(model), heard.data()};
}

py::tuple to_tuple(const PreambleFit::Atom& atom)
{
    return py::make_tuple(atom.delay, atom.theta, atom.gain);
}

void bind_fit(py::module_& m)
{
    py::class_<PreambleFit>(m, "PreambleFit")
        .def(py::init(&make_fit))
        .def("left", &PreambleFit::left)
        .def("add", &PreambleFit::add)
        .def("refine", &PreambleFit::refine)
        .def("atoms",
             [](const PreambleFit& fit) {
                 py::list atoms;
                 for (const PreambleFit::Atom& atom : fit.atoms()) {
                     atoms.append(to_tuple(atom));
                 }
                 return atoms;
             })
        .def("taps",
             [](const PreambleFit& fit, int count) {
                 Array<Wide> out({count, static_cast<int>(fit.model().of_listener.size())});
                 fit.taps(count, out.mutable_data());
                 return out;
             })
        .def("fit_gains", [](PreambleFit& fit, double least) {
            std::vector<Wide> change(fit.atoms().size());
            std::vector<Wide> gram(change.size() * change.size());
            fit.normal_equations(gram.data(), change.data());
            solve_hermitian(change.size(), gram.data(), change.data(), least);
            fit.change_gains(change.data());
        });
}

} // namespace

void bind_surface(py::module_& m)
{
    bind_fit(m);
    m.def("overlaps", overlaps);
    m.def("solve_hermitian", solve_each);
    m.def("listen", listen_to_slots);
    m.def("add_beams", add_beams_by_block);
    m.def("search_cross", [](const Array<Wide>& taps, const Array<int>& x, const Array<int>& y,
                             int directions, int peaks) {
        require_size(x, taps.shape(1));
        require_size(y, taps.shape(1));
        const Cross cross{static_cast<std::size_t>(x.size()), x.data(), y.data(), directions,
                          peaks};
        return to_tuple(search_cross(cross, taps.data(), static_cast<int>(taps.shape(0))));
    });
}
