// gr_hrisotfs._core: the DSP classes, with no GNU Radio. Long calls release the GIL.
#include "core.h"

#include <hrisotfs/clipping.h>
#include <hrisotfs/modem.h>
#include <hrisotfs/pulse.h>
#include <hrisotfs/receiver.h>
#include <hrisotfs/simd.h>
#include <hrisotfs/synchronizer.h>

#include <pybind11/functional.h>

using namespace hrisotfs;

namespace
{

template <typename T, typename Cell>
Array<T> grid_of(const Waveform& waveform, Cell cell)
{
    Array<T> grid({waveform.doppler_bins(), waveform.delay_bins()});
    for (int k = 0; k < waveform.doppler_bins(); ++k) {
        for (int m = 0; m < waveform.delay_bins(); ++m) {
            grid.mutable_at(k, m) = (waveform.*cell)(k, m);
        }
    }
    return grid;
}

Array<Sample> modulate(const Waveform& waveform, const Array<std::uint8_t>& bits)
{
    const py::ssize_t blocks = bits.size() / waveform.bits_per_block();
    Array<Sample> out({blocks, py::ssize_t{waveform.block_length()}});
    Sample* samples = out.mutable_data();
    const py::gil_scoped_release release;
    Modem modem(waveform);
    for (py::ssize_t block = 0; block < blocks; ++block) {
        modem.modulate(bits.data() + block * waveform.bits_per_block(),
                       samples + block * waveform.block_length());
    }
    return out;
}

Array<Sample> modulate_frame(const Waveform& waveform, const Array<std::uint8_t>& bits)
{
    const auto blocks = static_cast<int>(std::min<py::ssize_t>(
        bits.size() / waveform.bits_per_block(), waveform.blocks_per_frame()));
    require_size(bits, py::ssize_t{blocks} * waveform.bits_per_block());
    Array<Sample> out(waveform.segment_start(blocks));
    Sample* samples = out.mutable_data();
    const py::gil_scoped_release release;
    Modem modem(waveform);
    for (int block = 0; block < blocks; ++block) {
        modem.modulate_segment(block, bits.data() + py::ssize_t{block} * waveform.bits_per_block(),
                               samples + waveform.segment_start(block));
    }
    return out;
}

void bind_waveform(py::module_& m)
{
    using S = WaveformSettings;
    py::class_<S>(m, "WaveformSettings")
        .def(py::init<>())
        .def_readwrite("delay_bins", &S::delay_bins)
        .def_readwrite("doppler_bins", &S::doppler_bins)
        .def_readwrite("sample_rate", &S::sample_rate)
        .def_readwrite("max_delay", &S::max_delay)
        .def_readwrite("modulation", &S::modulation)
        .def_readwrite("pattern", &S::pattern)
        .def_readwrite("pilot_gap_db", &S::pilot_gap_db)
        .def_readwrite("cp_length", &S::cp_length)
        .def_readwrite("doppler_guard", &S::doppler_guard)
        .def_readwrite("blocks_per_frame", &S::blocks_per_frame)
        .def_readwrite("preamble_slots", &S::preamble_slots)
        .def_readwrite("training_length", &S::training_length)
        .def_readwrite("scramble", &S::scramble)
        .def_readwrite("sync", &S::sync);
    py::class_<Waveform>(m, "Waveform")
        .def(py::init<const S&>())
        .def("bits_per_symbol", &Waveform::bits_per_symbol)
        .def("bits_per_block", &Waveform::bits_per_block)
        .def("levels", &Waveform::levels)
        .def("scrambler", [](const Waveform& w) { return to_array(w.scrambler()); })
        .def("training", &Waveform::training)
        .def("sync_sequence", &Waveform::sync_sequence)
        .def("segment_start", &Waveform::segment_start)
        .def("reflect_start", &Waveform::reflect_start)
        .def("block_start", &Waveform::block_start)
        .def("block_period", &Waveform::block_period)
        .def("frame_length", &Waveform::frame_length)
        .def("steered_blocks", &Waveform::steered_blocks)
        .def("pilots", [](const Waveform& w) { return grid_of<Sample>(w, &Waveform::pilot); })
        .def("data_mask", [](const Waveform& w) { return grid_of<bool>(w, &Waveform::is_data); })
        .def("modulate", modulate)
        .def("modulate_frame", modulate_frame);
}

py::tuple decode(Receiver& receiver, const Array<Sample>& samples,
                 const std::optional<std::vector<KnownChannel>>& known, bool with_symbols)
{
    const Waveform& waveform = receiver.waveform();
    const py::ssize_t blocks =
        known ? static_cast<py::ssize_t>(known->size()) : samples.size() / waveform.block_length();
    require_size(samples, blocks * waveform.block_length());
    Array<std::uint8_t> bits({blocks, py::ssize_t{waveform.bits_per_block()}});
    Array<float> llr({blocks, py::ssize_t{waveform.bits_per_block()}});
    Array<Sample> symbols({blocks, py::ssize_t{with_symbols ? waveform.data_cells() : 0}});
    std::vector<BlockReport> reports(blocks);
    const FrameBuffers frame{static_cast<int>(blocks),
                             samples.data(),
                             static_cast<std::size_t>(waveform.block_length()),
                             bits.mutable_data(),
                             llr.mutable_data(),
                             reports.data(),
                             with_symbols ? symbols.mutable_data() : nullptr};
    {
        const py::gil_scoped_release release;
        if (known) {
            receiver.decode_perfect_csi(frame, known->data());
        } else {
            receiver.decode(frame);
        }
    }
    return py::make_tuple(bits, llr, std::move(reports), symbols);
}

/// From the grid, the paths and the noise, as flat arrays, to the estimate and its variance.
using PythonDetector = std::function<py::tuple(Array<Sample>, Array<Path>, double)>;

/// A block keeps only this refusal's text. A caller in Python gets the original, with its cause.
struct DetectorFault : std::invalid_argument {
    explicit DetectorFault(const py::error_already_set& fault)
        : std::invalid_argument(py::str(fault.value())), original(fault)
    {
    }
    py::error_already_set original;
};

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
void restore_detector_fault(std::exception_ptr thrown)
{
    try {
        std::rethrow_exception(std::move(thrown));
    } catch (DetectorFault& fault) {
        fault.original.restore();
    }
}

void set_own_detector(ReceiverSettings& settings, int cells, const PythonDetector& function)
{
    settings.own_detector = [cells, function](const Sample* grid, const BlockReport& channel,
                                              Sample* estimate, float* variance) {
        const py::gil_scoped_acquire acquire;
        py::tuple out;
        try {
            out = function(Array<Sample>(cells, grid), to_array(channel.paths), channel.noise_var);
        } catch (const py::error_already_set& fault) {
            throw DetectorFault(fault);
        }
        const auto symbols = out[0].cast<Array<Sample>>();
        const auto variances = out[1].cast<Array<float>>();
        require_size(symbols, cells);
        require_size(variances, cells);
        std::copy_n(symbols.data(), cells, estimate);
        std::copy_n(variances.data(), cells, variance);
    };
}

void bind_receiver(py::module_& m)
{
    py::register_local_exception_translator(restore_detector_fault);
    py::class_<ReceiverSettings>(m, "ReceiverSettings")
        .def(py::init<std::string, double, int, std::optional<int>, bool, std::string, bool>(),
             py::kw_only(), "detector"_a, "max_doppler_hz"_a, "threads"_a, "max_iterations"_a,
             "raw_llr"_a, "estimator"_a, "feedback"_a)
        .def("set_own_detector", set_own_detector);
    py::class_<BlockReport>(m, "BlockReport")
        .def_readonly("ok", &BlockReport::ok)
        .def_property_readonly("paths", [](const BlockReport& r) { return to_array(r.paths); })
        .def_readonly("noise_var", &BlockReport::noise_var)
        .def_readonly("snr_db", &BlockReport::snr_db)
        .def_readonly("iterations", &BlockReport::iterations)
        .def_readonly("linewidth_hz", &BlockReport::linewidth_hz)
        .def_readonly("code", &BlockReport::code)
        .def_readonly("hardness", &BlockReport::hardness);
    py::class_<KnownChannel>(m, "KnownChannel")
        .def(py::init([](const Array<Path>& paths, double noise_var) {
            return KnownChannel{to_vector(paths), noise_var};
        }));
    py::class_<Receiver>(m, "Receiver")
        .def(py::init<const Waveform&, const ReceiverSettings&>())
        .def(py::init<const Ldpc&, const ReceiverSettings&>())
        .def("decode", decode, "samples"_a, "known"_a, "with_symbols"_a = false);
}

} // namespace

PYBIND11_MODULE(_core, m)
{
    py::register_local_exception<std::invalid_argument>(m, "InputError", PyExc_ValueError).doc() =
        "A setting, a shape or a file is refused. Its text names the cause.\n\n"
        ">>> try:\n"
        "...     ho.Scenario(snr_db=300)\n"
        "... except ho.InputError as fault:\n"
        "...     print(fault)\n"
        "snr_db is 300.0; it must be from -100 to 200";
    PYBIND11_NUMPY_DTYPE(Path, delay, doppler_hz, gain);
    m.attr("VERSION") = HRISOTFS_VERSION;
    m.attr("PATH_DTYPE") = py::dtype::of<Path>();
    bind_waveform(m);
    bind_channel(m);
    bind_surface(m);
    bind_wavefront(m);
    bind_stream(m);
    bind_coding(m);
    bind_receiver(m);
    m.def("raised_cosine", py::vectorize(raised_cosine));
    m.def("root_raised_cosine", py::vectorize(root_raised_cosine));
    m.attr("PULSE_SPAN") = kPulseSpan;
    m.attr("DEFAULT_CARRIER") = SyncSettings::kDefaultCarrier;
    m.attr("MOST_CARRIER") = SyncSettings::kMostCarrier;
    m.def("clipped_parts", [](const Array<Sample>& samples) {
        return clipped_parts(samples.data(), static_cast<int>(samples.size()));
    });
    m.def("simd_targets", simd_targets);
    m.def("simd_target", simd_target);
    m.def("set_simd_target", set_simd_target);
}
