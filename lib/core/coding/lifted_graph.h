// The parity checks of one 5G LDPC code (TS 38.212, 5.3.2), and its encoder.
//
// A word is a row of columns of Z bits each: first the information, then one column of parity for
// each row of checks. Check z of a row holds bit (z + shift) mod Z of each of the row's columns.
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

/// Base graph 1 or 2, row by row, and by rising column within a row.
std::vector<BaseEntry> base_graph(int number);

struct Edge {
    int column;
    int shift;
};

using CheckRow = std::vector<Edge>;

class LiftedGraph
{
public:
    /// These rows hold every information bit. Each later row only adds parity of its own.
    static constexpr int kCoreRows = 4;
    /// The first columns are not sent.
    static constexpr int kPunctured = 2;

    /// The least lifting size Z that is `least` or more. The largest is 384.
    static int lifting_for(int least);

    /// Base graph 1 or 2. Throws std::invalid_argument if `lifting` is no lifting size.
    LiftedGraph(int base, int lifting);

    /// Drops the rows from `rows` on, whose parity is not sent, and the columns that only hold
    /// filler after `bits` of information.
    void shorten(int bits, int rows);

    int lifting() const { return lifting_; }
    int info_columns() const { return info_columns_; }
    const std::vector<CheckRow>& rows() const { return rows_; }
    int columns() const { return info_columns_ + static_cast<int>(rows_.size()); }
    int length() const { return columns() * lifting_; }

    /// Fills in the parity of a word of length() bits, one to a byte.
    void encode(std::uint8_t* word) const;

private:
    int lifting_;
    int info_columns_;
    std::vector<CheckRow> rows_;
};

} // namespace hrisotfs
