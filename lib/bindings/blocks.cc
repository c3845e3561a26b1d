// gr_hrisotfs._blocks: the C++ GNU Radio blocks.
#include <gnuradio/hrisotfs/link_blocks.h>

#include <pybind11/functional.h>
#include <pybind11/pybind11.h>

namespace py = pybind11;
using namespace gr::hrisotfs;

PYBIND11_MODULE(_blocks, m)
{
    py::module_::import("gnuradio.gr");
    py::module_::import("gr_hrisotfs._core");

    py::class_<stream_block, gr::block, gr::basic_block, std::shared_ptr<stream_block>>(
        m, "StreamBlock")
        .def("error", &stream_block::error);
    m.def("bit_source", make_bit_source);
    m.def("modulator", make_modulator);
    m.def("demodulator", make_demodulator);
    m.def("channel_emulator", make_channel_emulator);
    m.def("jcedd_receiver", make_jcedd_receiver);

    py::class_<meter_totals>(m, "MeterTotals")
        .def_readonly("blocks", &meter_totals::blocks)
        .def_readonly("blocks_failed", &meter_totals::blocks_failed)
        .def_readonly("blocks_lost", &meter_totals::blocks_lost)
        .def_readonly("blocks_with_truth", &meter_totals::blocks_with_truth)
        .def_readonly("bit_errors", &meter_totals::bit_errors)
        .def_readonly("iterations", &meter_totals::iterations)
        .def_readonly("snr", &meter_totals::snr)
        .def_readonly("gain_nmse", &meter_totals::gain_nmse)
        .def_readonly("beam_gain", &meter_totals::beam_gain);
    py::class_<link_meter, stream_block, std::shared_ptr<link_meter>>(m, "LinkMeter")
        .def(py::init(&link_meter::make))
        .def("totals", &link_meter::totals);

    m.def("owners", [](const gr::basic_block_sptr& block) { return block.use_count(); });
}
