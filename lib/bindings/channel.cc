// The emulator, and what is counted on a link.
#include "core.h"

#include <hrisotfs/counts.h>
#include <hrisotfs/random.h>

using namespace hrisotfs;

namespace
{

py::tuple emulate(const Waveform& waveform, int elements_x, int elements_y, std::uint64_t seed,
                  std::uint64_t frame, const FrameChannel& channel, const Array<Sample>& in,
                  const Array<float>& phases)
{
    Emulator emulator(waveform, elements_x, elements_y, seed);
    require_size(phases, py::ssize_t{waveform.steered_blocks(in.size())} * emulator.elements());
    Array<Sample> out(in.size());
    Sample* samples = out.mutable_data();
    std::vector<BlockTruth> truth;
    {
        const py::gil_scoped_release release;
        truth = emulator.run(frame, channel, in.data(), in.size(), phases.data(), samples);
    }
    return py::make_tuple(out, truth);
}

/// `gains` is (blocks, rays). The other arrays have one row for each block, or one for all.
Rays make_rays(const Array<double>& doppler_hz, const Array<double>& u, const Array<double>& v,
               const Array<double>& pulses, const Array<std::complex<double>>& gains)
{
    std::vector<ReflectedRay> rays;
    for (py::ssize_t i = 0; i < gains.shape(1); ++i) {
        std::vector<RayPlace> motion;
        for (py::ssize_t block = 0; block < u.shape(0); ++block) {
            const double* pulse = pulses.data(block, i, 0);
            motion.push_back({doppler_hz.at(block, i),
                              u.at(block, i),
                              v.at(block, i),
                              {pulse, pulse + pulses.shape(2)}});
        }
        const RayPlace& first = motion.at(0);
        ReflectedRay& ray =
            rays.emplace_back(ReflectedRay{first.doppler_hz, first.u, first.v, first.pulse, {}});
        for (py::ssize_t block = 0; block < gains.shape(0); ++block) {
            ray.gains.push_back(gains.at(block, i));
        }
        if (motion.size() > 1) {
            ray.motion = std::move(motion);
        }
    }
    return {std::move(rays)};
}

/// `arriving` is (blocks, waves, 5), or has one row for all blocks.
PhysicalSurface make_physical(double pitch_x, double pitch_y, const Array<double>& arriving,
                              const Array<double>& leaving)
{
    PhysicalSurface surface{pitch_x, pitch_y, {}, to_wavefronts(leaving)};
    const std::vector<Wavefront> all = to_wavefronts(arriving);
    const py::ssize_t waves = arriving.shape(1);
    require_size(arriving, arriving.shape(0) * waves * 5);
    for (py::ssize_t block = 0; block < arriving.shape(0); ++block) {
        surface.arriving.emplace_back(all.begin() + block * waves,
                                      all.begin() + (block + 1) * waves);
    }
    return surface;
}

Array<Sample> factors_of(const Array<double>& u, const Array<double>& v, const Array<float>& phases,
                         int elements_x, int elements_y, const Array<Sample>& response)
{
    require_size(phases, py::ssize_t{elements_x} * elements_y);
    std::vector<ReflectedRay> rays;
    for (py::ssize_t i = 0; i < u.size(); ++i) {
        rays.push_back({0, u.at(i), v.at(i), {}, {}});
    }
    std::vector<Sample> factors;
    array_factors(rays, elements_x, elements_y, to_vector(response), phases.data(), factors);
    return to_array(factors);
}

void bind_counts(py::module_& m)
{
    py::class_<Counts>(m, "Counts")
        .def(py::init<>())
        .def_readonly("blocks", &Counts::blocks)
        .def_readonly("blocks_failed", &Counts::blocks_failed)
        .def_readonly("blocks_lost", &Counts::blocks_lost)
        .def_readonly("blocks_with_truth", &Counts::blocks_with_truth)
        .def_readonly("bit_errors", &Counts::bit_errors)
        .def_readonly("block_errors", &Counts::block_errors)
        .def_readonly("iterations", &Counts::iterations)
        .def_readonly("snr", &Counts::snr)
        .def_readonly("gain_nmse", &Counts::gain_nmse)
        .def_readonly("beam_gain", &Counts::beam_gain)
        .def_readonly("beam_loss_db", &Counts::beam_loss_db)
        .def_readonly("path_gain", &Counts::path_gain)
        .def_readonly("link_snr", &Counts::link_snr)
        .def("add_block", &Counts::add_block)
        .def("add_truth",
             [](Counts& counts, const Waveform& waveform, const Array<Path>& found,
                const Array<Path>& paths, double noise_var, double beam_gain, double beam_loss_db) {
                 counts.add_truth(waveform, to_vector(found),
                                  {to_vector(paths), noise_var, beam_gain, beam_loss_db});
             });
}

} // namespace

void bind_channel(py::module_& m)
{
    bind_counts(m);
    py::class_<Rays>(m, "Rays").def(py::init(&make_rays), py::kw_only(), "doppler_hz"_a, "u"_a,
                                    "v"_a, "pulses"_a, "gains"_a);
    py::class_<PhysicalSurface>(m, "PhysicalSurface").def(py::init(&make_physical));
    using Pair = std::array<double, 2>;
    py::class_<ImpairerSettings>(m, "ImpairerSettings")
        .def(py::init<double, double, double, std::vector<Pair>, std::complex<double>, int, double,
                      std::optional<Pair>>(),
             py::kw_only(), "saturation"_a, "smoothness"_a, "phase_drive"_a, "phase_filter"_a,
             "image"_a, "bits"_a, "full_scale"_a, "frame_phases"_a);
    py::class_<FrameChannel>(m, "FrameChannel")
        .def(py::init([](const Rays& rays, double snr_db, std::optional<double> noise_var,
                         const std::vector<double>& best_power, const std::vector<Sample>& response,
                         const ImpairerSettings& transmitter, const ImpairerSettings& receiver,
                         double max_doppler_hz, const std::optional<PhysicalSurface>& physical,
                         const std::optional<Rays>& direct) {
                 return FrameChannel{rays.all,  snr_db,
                                     noise_var, best_power,
                                     response,  transmitter,
                                     receiver,  max_doppler_hz,
                                     physical,  direct.value_or(Rays{}).all};
             }),
             py::kw_only(), "rays"_a, "snr_db"_a, "noise_var"_a, "best_power"_a,
             "element_response"_a, "transmitter"_a, "receiver"_a, "max_doppler_hz"_a,
             "physical"_a = py::none(), "direct"_a = py::none());
    m.def("array_factors", factors_of);
    py::class_<BlockTruth>(m, "BlockTruth")
        .def_property_readonly("paths", [](const BlockTruth& t) { return to_array(t.paths); })
        .def_readonly("noise_var", &BlockTruth::noise_var)
        .def_readonly("beam_gain", &BlockTruth::beam_gain)
        .def_readonly("beam_loss_db", &BlockTruth::beam_loss_db);
    m.def("emulate", emulate);
    m.def("channel_nmse", [](const Array<Path>& estimate, const Array<Path>& truth,
                             double sample_rate, int length) {
        return channel_nmse(to_vector(estimate), to_vector(truth), sample_rate, length);
    });
    m.def("channel_capacity",
          [](const Array<Path>& paths, double noise_var, double sample_rate, int length) {
              return channel_capacity(to_vector(paths), noise_var, sample_rate, length);
          });
    m.def("test_bits", [](std::uint64_t seed, std::uint64_t first, py::ssize_t count) {
        Array<std::uint8_t> bits(count);
        test_bits(seed, first, count, bits.mutable_data());
        return bits;
    });
}
