// Where each bit of a block lies in its codewords (TS 38.212, 5.2.2 and 5.4.2), for the encoder and
// the decoder alike.
//
// The information and its CRC are cut into equal codewords. If there are several, each has a CRC of
// its own. Zeros fill a codeword's information columns. It is sent from its third column on,
// without those zeros, and round again if need be. The first of its bits take the most reliable
// place in each of its symbols, the next take the second, and so on.
#pragma once

#include "coding/crc.h"
#include "coding/lifted_graph.h"

#include <hrisotfs/ldpc.h>

namespace hrisotfs
{

struct Ldpc::Layout {
    /// Consecutive bits of a codeword, which lie one symbol apart in the block.
    struct Stretch {
        int in_word;
        int in_block;
        int count;
    };

    Layout(const Waveform& waveform, const CodeSettings& settings);

    /// The bits of the information and its CRC that one codeword holds.
    int share() const { return word_bits - (codewords > 1 ? Crc24::kBits : 0); }
    int info_bits() const { return codewords * share() - Crc24::kBits; }

    Waveform waveform;
    CodeSettings settings;
    int header_cells;
    int codewords = 0;
    int word_bits = 0; ///< K': a codeword's information, with its CRC and without the zeros
    LiftedGraph graph;
    std::vector<std::vector<Stretch>> stretches; ///< of each codeword

private:
    LiftedGraph segment();
    std::vector<Stretch> place(int first_cell, int cells) const;
};

/// Across a group of blocks, data cell j of block b moves to block (b + j) mod `blocks`, or back. A
/// header stays.
template <typename T>
void interleave_blocks(const Ldpc::Layout& layout, int blocks, bool back, const T* in, T* out)
{
    const std::ptrdiff_t width = layout.waveform.bits_per_block();
    const std::ptrdiff_t order = layout.waveform.bits_per_symbol();
    for (int block = 0; block < blocks; ++block) {
        int other = (block + layout.header_cells) % blocks;
        for (std::ptrdiff_t at = layout.header_cells * order; at < width; at += order) {
            const T* from = in + (back ? other : block) * width + at;
            T* to = out + (back ? block : other) * width + at;
            for (int bit = 0; bit < order; ++bit) {
                to[bit] = from[bit];
            }
            other = other + 1 < blocks ? other + 1 : 0;
        }
    }
}

} // namespace hrisotfs
