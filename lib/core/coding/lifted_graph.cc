#include "coding/lifted_graph.h"

#include "support/checks.h"

namespace hrisotfs
{
namespace
{

constexpr int kMostLifting = 384;

/// Set i holds the sizes a 2^j, for a = 2, 3, 5, 7, 9, 11, 13, 15. Returns -1 for any other size.
int set_of(int lifting)
{
    if (lifting < 2 || lifting > kMostLifting) {
        return -1;
    }
    while (lifting % 2 == 0) {
        lifting /= 2;
    }
    return lifting <= 15 ? lifting / 2 : -1;
}

/// sum[z] ^= column[(z + shift) mod size]
void add_rotated(const std::uint8_t* __restrict column, int shift, int size,
                 std::uint8_t* __restrict sum)
{
    for (int z = 0; z < size - shift; ++z) {
        sum[z] ^= column[z + shift];
    }
    for (int z = 0; z < shift; ++z) {
        sum[size - shift + z] ^= column[z];
    }
}

} // namespace

int LiftedGraph::lifting_for(int least)
{
    while (least < kMostLifting && set_of(least) < 0) {
        ++least;
    }
    return least;
}

LiftedGraph::LiftedGraph(int base, int lifting)
    : lifting_(lifting), info_columns_(base == 1 ? 22 : 10)
{
    require_range("the base graph", base, 1, 2);
    const int set = set_of(lifting);
    if (set < 0) {
        throw std::invalid_argument(std::to_string(lifting) + " is no lifting size");
    }
    for (const BaseEntry& entry : base_graph(base)) {
        rows_.resize(entry.row + 1);
        rows_.back().push_back({entry.column, entry.shifts[set] % lifting});
    }
}

void LiftedGraph::shorten(int bits, int rows)
{
    rows_.resize(std::clamp(rows, kCoreRows, static_cast<int>(rows_.size())));
    const auto filler = [&](const Edge& edge) {
        return edge.column * lifting_ >= bits && edge.column < info_columns_;
    };
    for (CheckRow& row : rows_) {
        row.erase(std::remove_if(row.begin(), row.end(), filler), row.end());
    }
}

void LiftedGraph::encode(std::uint8_t* word) const
{
    const auto column = [&](int index) { return word + std::ptrdiff_t{index} * lifting_; };
    std::fill(column(info_columns_), column(columns()), 0);
    // In the sum of the core rows, all parity cancels but one rotation of its first column. That
    // column has three shifts there, of which two are equal.
    std::uint8_t total[kMostLifting] = {};
    int odd_shift = 0;
    for (int row = 0; row < kCoreRows; ++row) {
        for (const Edge& edge : rows_[row]) {
            if (edge.column < info_columns_) {
                add_rotated(column(edge.column), edge.shift, lifting_, total);
            } else if (edge.column == info_columns_) {
                odd_shift ^= edge.shift;
            }
        }
    }
    add_rotated(total, (lifting_ - odd_shift) % lifting_, lifting_, column(info_columns_));
    // Each other row ends in a column that is new to it, with no shift.
    for (int row = 0; row < static_cast<int>(rows_.size()); ++row) {
        const CheckRow& edges = rows_[row];
        for (std::size_t i = 0; row != kCoreRows - 1 && i + 1 < edges.size(); ++i) {
            add_rotated(column(edges[i].column), edges[i].shift, lifting_,
                        column(edges.back().column));
        }
    }
}

} // namespace hrisotfs
