// The first data cells of a block that describes itself. See docs/formats.md.
//
// A header is one word, or three if the block is interleaved with others. Each word is a number
// under 64, sent as that row of the Walsh-Hadamard matrix in 64 cells. Under noise at an SNR of s,
// the right row then stands sqrt(128 s) standard deviations high: 6.4 at -5 dB, where most data
// fails.
#pragma once

#include <hrisotfs/ldpc.h>

namespace hrisotfs
{

struct Header {
    static constexpr int kWordCells = 64;
    static constexpr int cells(bool interleaved) { return (interleaved ? 3 : 1) * kWordCells; }

    int modulation = 0; ///< its place in modulations()
    int rate = 0;       ///< its place in code_rates()
    bool interleaved = false;
    int place = 0;  ///< of the block in its group
    int blocks = 1; ///< in that group

    static Header of(const Ldpc& code, int place, int blocks);
    CodeSettings settings() const { return {code_rates()[rate], interleaved, true}; }
    bool same_code(const Header& other) const
    {
        return modulation == other.modulation && rate == other.rate &&
               interleaved == other.interleaved;
    }
};

/// The first bits of a block, such that the modulator, which scrambles them, sends the header.
void write_header(const Header& header, const Waveform& waveform, std::uint8_t* bits);

/// From a block's first Header::cells(true) equalised symbols, each times its precision. Returns
/// nothing if no header stands out.
std::optional<Header> read_header(const Sample* cells, int blocks_per_frame);

} // namespace hrisotfs
