#include "coding/layout.h"

#include "coding/header.h"
#include "support/checks.h"

namespace hrisotfs
{

const std::vector<std::string>& code_rates()
{
    static const std::vector<std::string> rates{"1/3", "1/2", "2/3", "3/4", "5/6"};
    return rates;
}

std::optional<std::string> rate_name(double rate)
{
    for (const std::string& name : code_rates()) {
        if (std::abs(rate - static_cast<double>(name.front() - '0') / (name.back() - '0')) <
            0.005) {
            return name;
        }
    }
    return std::nullopt;
}

Ldpc::Layout::Layout(const Waveform& waveform, const CodeSettings& settings)
    : waveform(waveform), settings(settings),
      header_cells(settings.header ? Header::cells(settings.interleave_blocks) : 0),
      graph(segment())
{
    const int cells = waveform.data_cells() - header_cells;
    const int most_bits = (cells + codewords - 1) / codewords * waveform.bits_per_symbol();
    const int parity = most_bits - word_bits + LiftedGraph::kPunctured * graph.lifting();
    graph.shorten(word_bits, (parity + graph.lifting() - 1) / graph.lifting());
    for (int word = 0, first = header_cells; word < codewords; ++word) {
        const int count = (cells + word) / codewords;
        stretches.push_back(place(first, count));
        first += count;
    }
}

/// Sets codewords and word_bits.
LiftedGraph Ldpc::Layout::segment()
{
    require_choice("code_rate", settings.rate, code_rates());
    const int above = settings.rate.front() - '0';
    const int below = settings.rate.back() - '0';
    const int coded = (waveform.data_cells() - header_cells) * waveform.bits_per_symbol();
    const int bits = coded * above / below / 8 * 8;
    if (bits <= Crc24::kBits) {
        throw std::invalid_argument("a block of " + std::to_string(waveform.bits_per_block()) +
                                    " bits has no room for a code of rate " + settings.rate +
                                    (settings.header ? ", its header" : "") +
                                    " and its CRC; enlarge the grid");
    }
    const bool second = bits <= 308 || (bits <= 3840 && 3 * above <= 2 * below);
    constexpr int kMostWordBits = 8448;
    codewords = (bits + kMostWordBits - 1) / kMostWordBits;
    word_bits = bits / codewords / 8 * 8;
    const int columns = !second ? 22 : bits > 640 ? 10 : bits > 560 ? 9 : bits > 192 ? 8 : 6;
    return {second ? 2 : 1, LiftedGraph::lifting_for((word_bits + columns - 1) / columns)};
}

std::vector<Ldpc::Layout::Stretch> Ldpc::Layout::place(int first_cell, int cells) const
{
    const int order = waveform.bits_per_symbol();
    const int first_sent = LiftedGraph::kPunctured * graph.lifting();
    std::vector<Stretch> found;
    int next = first_sent;
    for (int rank = 0; rank < order; ++rank) {
        // A symbol's bits are the bits of I and then the bits of Q, each with the most reliable
        // first.
        const int bit = rank / 2 + rank % 2 * order / 2;
        for (int cell = 0; cell < cells;) {
            const int end = next < word_bits ? word_bits : graph.length();
            const int count = std::min(cells - cell, end - next);
            found.push_back({next, (first_cell + cell) * order + bit, count});
            cell += count;
            next += count;
            if (next == end) {
                next = end == word_bits ? graph.info_columns() * graph.lifting() : first_sent;
            }
        }
    }
    return found;
}

} // namespace hrisotfs
