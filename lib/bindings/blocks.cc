// gr_hrisotfs._blocks: the C++ GNU Radio blocks.
#include "buffers.h"

#include <gnuradio/hrisotfs/link_blocks.h>
#include <gnuradio/hrisotfs/radio_blocks.h>

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::hrisotfs;
using namespace py::literals;
using ::hrisotfs::Sample;

namespace
{

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

py::object from_checks(const char* name)
{
    return py::module_::import("gr_hrisotfs.checks").attr(name);
}

/// Wraps a Python function that a block calls, so that an InputError counts as the block's refusal.
/// The block keeps one line of any fault, and the traceback goes to the log, for --debug.
template <typename Result, typename... Arguments>
std::function<Result(Arguments...)> refusing(std::function<Result(Arguments...)> function)
{
    if (!function) {
        return {};
    }
    return [function = std::move(function)](Arguments... arguments) {
        try {
            return function(std::forward<Arguments>(arguments)...);
        } catch (const py::error_already_set& fault) {
            const py::gil_scoped_acquire acquire;
            from_checks("LOG").attr("debug")(
                "a fault in a block's function",
                "exc_info"_a = py::make_tuple(fault.type(), fault.value(),
                                              fault.trace() ? fault.trace() : py::none()));
            if (fault.matches(from_checks("InputError"))) {
                throw std::invalid_argument(py::str(fault.value()));
            }
            throw std::runtime_error(
                py::str("{0.__name__}: {1}").format(fault.type(), fault.value()));
        }
    };
}

/// Calls the Steering of blocks/link.py.
class python_control final : public surface_control
{
public:
    explicit python_control(const py::object& steering)
        : reset_(steering.attr("reset").cast<decltype(reset_)>()),
          steer_(refusing(steering.attr("steer").cast<decltype(steer_)>())),
          on_settings_(steering.attr("on_settings").cast<decltype(on_settings_)>())
    {
    }

    void reset() override { reset_(); }
    void on_settings(const pmt::pmt_t& message) override { on_settings_(message); }

    void steer(std::uint64_t frame, const std::vector<Sample>& sent,
               std::optional<double> last_loss_db, steered_frame& out) override
    {
        const py::gil_scoped_acquire acquire;
        // With a base, the array is a view and no copy. The sensing reads it and keeps nothing.
        const Array<Sample> samples(static_cast<py::ssize_t>(sent.size()), sent.data(), py::none());
        const auto [channel, paths, phases, curvatures] = steer_(frame, samples, last_loss_db);
        out.channel = channel;
        out.paths.assign(paths.data(), paths.data() + paths.size());
        out.phases.assign(phases.data(), phases.data() + phases.size());
        out.curvature_per_m.assign(curvatures.data(), curvatures.data() + curvatures.size());
    }

private:
    using Steered = std::tuple<::hrisotfs::FrameChannel, Array<float>, Array<float>, Array<double>>;
    std::function<void()> reset_;
    std::function<Steered(std::uint64_t, Array<Sample>, std::optional<double>)> steer_;
    std::function<void(pmt::pmt_t)> on_settings_;
};

void bind_packets(py::module_& m)
{
    py::class_<packet>(m, "Packet")
        .def(py::init([](std::uint32_t stream, std::uint32_t sequence, std::uint64_t total_bytes,
                         bool first, bool last, const std::string& payload) {
            return packet{stream, sequence, total_bytes, first,
                          last,   false,    false,       {payload.begin(), payload.end()}};
        }))
        .def_readonly("stream", &packet::stream)
        .def_readonly("sequence", &packet::sequence)
        .def_readonly("total_bytes", &packet::total_bytes)
        .def_readonly("first", &packet::first)
        .def_readonly("last", &packet::last)
        .def_readwrite("offset", &packet::offset)
        .def_readonly("pdu", &packet::pdu)
        .def_property_readonly("payload", [](const packet& p) {
            return py::bytes(reinterpret_cast<const char*>(p.payload.data()), p.payload.size());
        });
    py::class_<packet_codec>(m, "PacketCodec")
        .def(py::init([](const Waveform& waveform, const std::string& fec, bool interleave) {
            return std::make_unique<packet_codec>(waveform, packet_settings{fec, interleave});
        }))
        .def(py::init<const Waveform&, const packet_settings&>())
        .def("capacity", &packet_codec::capacity)
        .def("encode",
             [](packet_codec& codec, const packet& p) {
                 Array<std::uint8_t> bits(codec.bits());
                 codec.encode(p, bits.mutable_data());
                 return bits;
             })
        .def("decode", [](packet_codec& codec, const Array<float>& llr) {
            packet p;
            return codec.decode(llr.data(), llr.size(), p) ? std::optional(p) : std::nullopt;
        });

    py::class_<packet_settings>(m, "PacketSettings")
        .def(py::init<std::string, bool, std::string, bool>(), py::kw_only(), "fec"_a,
             "interleave"_a, "code_rate"_a, "interleave_blocks"_a);
    py::class_<stream_settings>(m, "StreamSettings")
        .def(py::init<bool, bool, std::uint32_t, std::uint64_t, std::uint64_t>(), py::kw_only(),
             "pdus"_a, "whole_frames"_a, "stream"_a, "total_bytes"_a, "repeats"_a);
    py::class_<packet_encoder, stream_block, std::shared_ptr<packet_encoder>>(m, "PacketEncoder")
        .def(py::init(&packet_encoder::make))
        .def("choose", &packet_encoder::choose)
        .def("pdus_dropped", &packet_encoder::pdus_dropped);
    py::class_<feed_settings>(m, "FeedSettings")
        .def(py::init<double, bool, std::uint64_t, std::uint64_t, std::uint64_t>(), py::kw_only(),
             "rate"_a, "bursts"_a = false, "buffer"_a = 0, "lead"_a = 0, "flush"_a);
    py::class_<radio_feed, stream_block, std::shared_ptr<radio_feed>>(m, "RadioFeed")
        .def(py::init(&radio_feed::make))
        .def("underruns", &radio_feed::underruns);
    py::class_<packet_totals>(m, "PacketTotals")
        .def_readonly("ok", &packet_totals::ok)
        .def_readonly("lost", &packet_totals::lost)
        .def_readonly("failed", &packet_totals::failed)
        .def_readonly("bytes", &packet_totals::bytes)
        .def_readonly("reports", &packet_totals::reports)
        .def_readonly("snr_db", &packet_totals::snr_db)
        .def_readonly("latest_snr_db", &packet_totals::latest_snr_db)
        .def_readonly("modulation", &packet_totals::modulation)
        .def_readonly("code_rate", &packet_totals::code_rate)
        .def_readonly("best_modulation", &packet_totals::best_modulation)
        .def_readonly("best_code_rate", &packet_totals::best_code_rate);
    py::class_<packet_decoder, stream_block, std::shared_ptr<packet_decoder>>(m, "PacketDecoder")
        .def(py::init(
            [](const Waveform& waveform, const packet_settings& packets, packet_function deliver) {
                return packet_decoder::make(waveform, packets, refusing(std::move(deliver)));
            }))
        .def("observe", &packet_decoder::observe)
        .def("totals", &packet_decoder::totals);
}

void bind_synchronizer(py::module_& m)
{
    using ::hrisotfs::SyncReport;
    py::class_<SyncReport>(m, "SyncReport")
        .def_readonly("locked", &SyncReport::locked)
        .def_readonly("position", &SyncReport::position)
        .def_readonly("blocks", &SyncReport::blocks)
        .def_readonly("carrier_offset_hz", &SyncReport::carrier_offset_hz)
        .def_readonly("clock_offset_ppm", &SyncReport::clock_offset_ppm)
        .def_readonly("snr_db", &SyncReport::snr_db)
        .def_readonly("mirrored", &SyncReport::mirrored)
        .def_readonly("image_db", &SyncReport::image_db)
        .def_readonly("tones", &SyncReport::tones);
    py::class_<sync_totals>(m, "SyncTotals")
        .def_readonly("latest", &sync_totals::latest)
        .def_readonly("locks", &sync_totals::locks)
        .def_readonly("blocks", &sync_totals::blocks)
        .def_readonly("carrier_offset_hz", &sync_totals::carrier_offset_hz)
        .def_readonly("clock_offset_ppm", &sync_totals::clock_offset_ppm)
        .def_readonly("snr_db", &sync_totals::snr_db);
    py::class_<synchronizer, stream_block, std::shared_ptr<synchronizer>>(m, "Synchronizer")
        .def(py::init([](const Waveform& waveform, std::optional<double> max_carrier_hz,
                         double offset_hz) {
                 return synchronizer::make(waveform, {max_carrier_hz, offset_hz});
             }),
             "waveform"_a, py::kw_only(), "max_carrier_hz"_a, "offset_hz"_a)
        .def("totals", &synchronizer::totals)
        .def("clipped", &synchronizer::clipped);
    py::class_<clip_meter, stream_block, std::shared_ptr<clip_meter>>(m, "ClipMeter")
        .def(py::init(&clip_meter::make))
        .def("clipped", &clip_meter::clipped);
}

} // namespace

PYBIND11_MODULE(_blocks, m)
{
    py::module_::import("gnuradio.gr");
    // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
    py::register_local_exception_translator([](std::exception_ptr fault) {
        try {
            std::rethrow_exception(std::move(fault));
        } catch (const std::invalid_argument& refusal) {
            PyErr_SetString(from_checks("InputError").ptr(), refusal.what());
        }
    });

    py::class_<stream_block, gr::block, gr::basic_block, std::shared_ptr<stream_block>>(
        m, "StreamBlock", py::dynamic_attr())
        .def("error",
             [](const stream_block& block) {
                 const py::object text = py::cast(block.error());
                 return block.refused() ? from_checks("Refusal")(text) : text;
             })
        .def("warning", &stream_block::warning)
        .def("end_input", &stream_block::end_input)
        .def("ended", &stream_block::ended);
    py::class_<run_watch>(m, "RunWatch")
        .def(py::init<>())
        .def("begins",
             [](run_watch& watch, gr::block& block) {
                 const std::lock_guard starting(start_mutex());
                 return block.detail() && watch.begins(block);
             })
        .def("widen_input", [](run_watch& watch, gr::block& block, int items) {
            const std::lock_guard starting(start_mutex());
            if (block.detail()) {
                watch.widen_input(block, items);
            }
        });
    m.def("claim", claim);
    m.def("bit_source", make_bit_source);
    m.def("modulator", make_modulator);
    m.def("demodulator", make_demodulator);
    m.def("channel_emulator", [](const Waveform& waveform, int elements_x, int elements_y,
                                 std::uint64_t seed, channel_function channel) {
        return make_channel_emulator(waveform, elements_x, elements_y, seed,
                                     refusing(std::move(channel)));
    });
    m.def("surface_link", [](const Waveform& waveform, int elements_x, int elements_y,
                             std::uint64_t seed, int path_floats, const py::object& steering) {
        return make_surface_link(waveform, elements_x, elements_y, seed, path_floats,
                                 std::make_shared<python_control>(steering));
    });
    m.def("impairer", make_impairer);
    m.def("ldpc_encoder", make_ldpc_encoder);
    using ::hrisotfs::Ldpc;
    using Settings = const ::hrisotfs::ReceiverSettings&;
    m.def("jcedd_receiver",
          py::overload_cast<const Waveform&, Settings, bool>(make_jcedd_receiver));
    m.def("jcedd_receiver", py::overload_cast<const Ldpc&, Settings, bool>(make_jcedd_receiver));

    py::class_<link_meter, stream_block, std::shared_ptr<link_meter>>(m, "LinkMeter")
        .def(py::init(py::overload_cast<const Waveform&, std::uint64_t>(&link_meter::make)))
        .def(py::init(py::overload_cast<const Ldpc&, std::uint64_t>(&link_meter::make)))
        .def("totals", &link_meter::totals);

    bind_packets(m);
    bind_synchronizer(m);
    m.def("owners", [](const gr::basic_block_sptr& block) { return block.use_count(); });
}
