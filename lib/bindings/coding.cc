// The LDPC code's part of gr_hrisotfs._core.
#include "core.h"

#include "coding/lifted_graph.h"

#include <hrisotfs/adaptive_receiver.h>

using namespace hrisotfs;

namespace
{

Array<std::uint8_t> encode(const Ldpc& code, const Array<std::uint8_t>& info)
{
    const py::ssize_t blocks = info.size() / code.info_bits();
    Array<std::uint8_t> bits({blocks, py::ssize_t{code.waveform().bits_per_block()}});
    std::uint8_t* out = bits.mutable_data();
    const py::gil_scoped_release release;
    code.encode(info.data(), static_cast<int>(blocks), out);
    return bits;
}

py::tuple decode_llr(const Ldpc& code, const Array<float>& llr, int iterations)
{
    const py::ssize_t blocks = llr.size() / code.waveform().bits_per_block();
    Array<std::uint8_t> info({blocks, py::ssize_t{code.info_bits()}});
    Array<bool> ok(blocks);
    std::uint8_t* bits = info.mutable_data();
    bool* passed = ok.mutable_data();
    {
        const py::gil_scoped_release release;
        code.decode(llr.data(), static_cast<int>(blocks), iterations, bits, passed);
    }
    return py::make_tuple(info, ok);
}

/// The whole word of one base graph and lifting size, with the bits that are never sent.
Array<std::uint8_t> whole_codeword(int base, int lifting, const Array<std::uint8_t>& info)
{
    const LiftedGraph graph(base, lifting);
    require_size(info, py::ssize_t{graph.info_columns()} * lifting);
    Array<std::uint8_t> word(graph.length());
    std::copy_n(info.data(), info.size(), word.mutable_data());
    graph.encode(word.mutable_data());
    return word;
}

using Numbered = std::vector<std::pair<std::uint64_t, BlockReport>>;

AdaptiveReceiver::Take into(Numbered& reports)
{
    return [&reports](const auto&... block) { reports.emplace_back(block...); };
}

/// Returns the reports that the blocks complete, and the blocks' symbols.
py::tuple follow(AdaptiveReceiver& receiver, const Waveform& waveform, const Array<Sample>& samples,
                 std::uint64_t sequence)
{
    const py::ssize_t blocks = samples.size() / waveform.block_length();
    Array<Sample> symbols({blocks, py::ssize_t{waveform.data_cells()}});
    Numbered reports;
    receiver.decode({static_cast<int>(blocks), samples.data(),
                     static_cast<std::size_t>(waveform.block_length()), nullptr, nullptr, nullptr,
                     symbols.mutable_data()},
                    sequence, into(reports));
    return py::make_tuple(std::move(reports), symbols);
}

Numbered finish(AdaptiveReceiver& receiver)
{
    Numbered reports;
    receiver.finish(into(reports));
    return reports;
}

} // namespace

void bind_coding(py::module_& m)
{
    m.attr("CODE_RATES") = py::tuple(py::cast(code_rates()));
    m.def("rate_name", rate_name);
    py::class_<Ldpc>(m, "Ldpc")
        .def(py::init([](const Waveform& waveform, const std::string& rate, bool interleave_blocks,
                         bool header) {
                 return Ldpc(waveform, {rate, interleave_blocks, header});
             }),
             "waveform"_a, py::kw_only(), "rate"_a, "interleave_blocks"_a, "header"_a)
        .def("info_bits", &Ldpc::info_bits)
        .def("codewords", &Ldpc::codewords)
        .def("encode", encode)
        .def("decode", decode_llr);
    m.def("whole_codeword", whole_codeword);
    py::class_<CodeReport>(m, "CodeReport")
        .def_readonly("modulation", &CodeReport::modulation)
        .def_readonly("rate", &CodeReport::rate)
        .def_readonly("iterations", &CodeReport::iterations)
        .def_property_readonly("bits", [](const CodeReport& r) { return to_array(r.bits); })
        .def_property_readonly("llr", [](const CodeReport& r) { return to_array(r.llr); });
    py::class_<CodeChoice>(m, "CodeChoice")
        .def_readonly("modulation", &CodeChoice::modulation)
        .def_readonly("rate", &CodeChoice::rate);
    py::class_<ChoiceNeed>(m, "ChoiceNeed")
        .def_readonly("capacity", &ChoiceNeed::capacity)
        .def_readonly("modulation", &ChoiceNeed::modulation)
        .def_readonly("rate", &ChoiceNeed::rate);
    m.def("choice_needs", choice_needs, py::return_value_policy::copy);
    py::class_<AdaptiveReceiver>(m, "AdaptiveReceiver")
        .def(py::init<const Ldpc&, const ReceiverSettings&>())
        .def("follow", follow)
        .def("finish", finish)
        .def("advice", &AdaptiveReceiver::advice);
}
