// An endless stream through rays, noise and radios' faults.
#include "core.h"

#include <hrisotfs/random.h>
#include <hrisotfs/stream_channel.h>

using namespace hrisotfs;

namespace
{

using Samples = py::array_t<Sample, py::array::c_style>;

std::vector<Arrival> to_arrivals(const Array<double>& delay, const Array<double>& turns,
                                 const Array<Sample>& gain)
{
    require_size(turns, delay.size());
    require_size(gain, delay.size());
    std::vector<Arrival> rays;
    for (py::ssize_t i = 0; i < delay.size(); ++i) {
        rays.push_back({delay.data()[i], turns.data()[i], gain.data()[i]});
    }
    return rays;
}

/// `waves` is (slots, waves, chains). `in` ends with the slots, and its history comes before them.
Samples hear(const Snapshot& rays, const Array<int>& wave_of, const Array<Sample>& waves,
             const Array<Sample>& in, int slot_length)
{
    const Listening at{static_cast<int>(waves.shape(0)), static_cast<int>(waves.shape(2)),
                       slot_length, waves.data(), static_cast<int>(waves.shape(1))};
    require_size(wave_of, static_cast<py::ssize_t>(rays.rays.size()));
    const py::ssize_t history = in.size() - py::ssize_t{at.slots} * slot_length;
    require_size(in, std::max<py::ssize_t>(in.size() - history, in.size()));
    Samples out({at.slots, at.chains, slot_length});
    hear_stream(rays.rays, wave_of.data(), at, in.data(), static_cast<int>(history),
                out.mutable_data());
    return out;
}

} // namespace

void bind_stream(py::module_& m)
{
    py::class_<Snapshot>(m, "Snapshot")
        .def(py::init([](std::int64_t time, const Array<double>& delay, const Array<double>& turns,
                         const Array<Sample>& gain) {
            return Snapshot{time, to_arrivals(delay, turns, gain)};
        }))
        .def_readonly("time", &Snapshot::time);
    py::class_<StreamChannel> channel(m, "StreamChannel");
    channel.def(py::init()).def("begin", &StreamChannel::begin);
    channel.def(
        "__call__",
        [](StreamChannel& self, const Array<Sample>& in, Samples& out) {
            require_size(out, in.size());
            Sample* samples = out.mutable_data();
            const py::gil_scoped_release unlocked;
            self(in.data(), in.size(), samples);
        },
        "in"_a, "out"_a.noconvert());
    channel.attr("TAPS") = StreamChannel::kTaps;
    channel.attr("LATENCY") = StreamChannel::kLatency;
    channel.attr("MAX_DELAY") = StreamChannel::kMaxDelay;
    channel.attr("MAX_STEP") = StreamChannel::kMaxStep;
    m.def("hear_stream", hear);
    m.def("energy", [](const Array<Sample>& in) { return energy_of(in.data(), in.size()); });
    m.def(
        "add_stream_noise",
        [](std::uint64_t seed, std::uint64_t first, double variance, Samples& to) {
            Sample* samples = to.mutable_data();
            const py::gil_scoped_release unlocked;
            add_stream_noise(seed, first, variance, to.size(), samples);
        },
        "seed"_a, "first"_a, "variance"_a, "to"_a.noconvert());
    py::class_<Impairer>(m, "Impairer")
        .def(py::init<ImpairerSettings, std::uint64_t>())
        .def(
            "__call__",
            [](Impairer& self, Samples& samples, double rms) {
                self(samples.mutable_data(), samples.size(), rms);
            },
            "samples"_a.noconvert(), "rms"_a);
}
