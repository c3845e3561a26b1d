// The two base graphs of the 5G LDPC code.
#pragma once

#include <cstdint>
#include <vector>

namespace hrisotfs
{

/// A block of the parity-check matrix that is not zero.
struct BaseEntry {
    std::uint8_t row;
    std::uint8_t column;
    std::uint16_t shifts[8]; ///< for each set of lifting sizes
};

/// Number 1 or 2, row by row, and by rising column within a row.
std::vector<BaseEntry> base_graph(int number);

} // namespace hrisotfs
