#include "coding/header.h"

#include "support/checks.h"

#include <array>
#include <bitset>
#include <cmath>

namespace hrisotfs
{
namespace
{

// The first word is 32 interleaved + 8 modulation + rate. The other numbers are spare.
constexpr int kInterleavedStep = 32;
constexpr int kModulationStep = 8;
// Bit i turns cell i of each word over, so that no word is a constant or a tone. These are the
// first bits of the fraction of pi.
constexpr std::uint64_t kMask = 0x243F6A8885A308D3;
// A word's correlation, over the root of its cells' energy along the same axis. That is at most 8.
// Noise or other data passes this for one of 40 words once in 400 times; a word at -5 dB does in 49
// of 50.
constexpr float kLeastHeight = 3.7F;

/// The cells lie on the diagonal, or for BPSK on the real axis. This is the level of each axis for
/// a chip of 1: the first whose power is at least the data's.
constexpr int kLevel[] = {1, 1, 3, 6};

bool chip(int word, int cell)
{
    return (std::bitset<6>(word & cell).count() + (kMask >> cell)) % 2 == 0;
}

/// The part of a cell along the axis on which this modulation has its chips.
float along(Sample cell, int modulation)
{
    return modulation == 0 ? cell.real() : (cell.real() + cell.imag()) * std::sqrt(0.5F);
}

/// The correlation with each word.
std::array<Sample, Header::kWordCells> correlate(const Sample* cells)
{
    std::array<Sample, Header::kWordCells> sums;
    for (int cell = 0; cell < Header::kWordCells; ++cell) {
        sums[cell] = chip(0, cell) ? cells[cell] : -cells[cell];
    }
    for (int step = 1; step < Header::kWordCells; step *= 2) {
        for (int i = 0; i < Header::kWordCells; ++i) {
            if ((i & step) == 0) {
                const Sample other = sums[i + step];
                sums[i + step] = sums[i] - other;
                sums[i] += other;
            }
        }
    }
    return sums;
}

/// The likeliest number under `count`, or -1 if it does not stand out. `modulation_of` a number is
/// -1 if that is spare.
template <typename Modulation>
int read_word(const Sample* cells, int count, Modulation modulation_of)
{
    const auto sums = correlate(cells);
    int best = -1;
    float top = 0;
    for (int word = 0; word < count; ++word) {
        if (modulation_of(word) >= 0 && along(sums[word], modulation_of(word)) > top) {
            top = along(sums[word], modulation_of(word));
            best = word;
        }
    }
    float energy = 0;
    for (int cell = 0; best >= 0 && cell < Header::kWordCells; ++cell) {
        const float part = along(cells[cell], modulation_of(best));
        energy += part * part;
    }
    return top > kLeastHeight * std::sqrt(energy) ? best : -1;
}

Header from_first_word(int word)
{
    return {word % kInterleavedStep / kModulationStep, word % kModulationStep,
            word >= kInterleavedStep};
}

} // namespace

Header Header::of(const Ldpc& code, int place, int blocks)
{
    return {code.waveform().bits_per_symbol() / 2,
            require_choice("code_rate", code.settings().rate, code_rates()),
            code.settings().interleave_blocks, place, blocks};
}

void write_header(const Header& header, const Waveform& waveform, std::uint8_t* bits)
{
    const int words[] = {(header.interleaved ? kInterleavedStep : 0) +
                             kModulationStep * header.modulation + header.rate,
                         header.place, header.blocks - 1};
    const int order = waveform.bits_per_symbol();
    const int axis_bits = (order + 1) / 2;
    const int top = static_cast<int>(waveform.levels().size()) - 1;
    const std::uint8_t* flips = waveform.scrambler().data();
    for (int cell = 0; cell < Header::cells(header.interleaved); ++cell) {
        const int high = kLevel[header.modulation];
        const int level =
            chip(words[cell / Header::kWordCells], cell % Header::kWordCells) ? high : top - high;
        const int label = level ^ level >> 1;
        for (int bit = 0; bit < order; ++bit) {
            *bits++ = (label >> (axis_bits - 1 - bit % axis_bits) & 1) ^ *flips++;
        }
    }
}

std::optional<Header> read_header(const Sample* cells, int blocks_per_frame)
{
    const int word = read_word(cells, Header::kWordCells, [](int number) {
        const Header header = from_first_word(number);
        return header.rate < static_cast<int>(code_rates().size()) ? header.modulation : -1;
    });
    if (word < 0) {
        return std::nullopt;
    }
    Header header = from_first_word(word);
    if (header.interleaved) {
        const auto read = [&](std::ptrdiff_t index, int count) {
            return read_word(cells + index * Header::kWordCells, count,
                             [&](int) { return header.modulation; });
        };
        header.blocks = 1 + read(2, std::min(blocks_per_frame, Ldpc::kMostInterleaved));
        header.place = read(1, header.blocks);
    }
    return header.place < 0 ? std::nullopt : std::optional(header);
}

} // namespace hrisotfs
