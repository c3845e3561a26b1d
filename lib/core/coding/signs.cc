#include "coding/signs.h"

#include <algorithm>

namespace hrisotfs
{
namespace
{

/// A bit of 0 is 1 here, a bit of 1 is -1, and a bit that is not known is 0. So a product is a
/// parity.
int sign_of(float llr) { return static_cast<int>(llr < 0) - static_cast<int>(llr > 0); }

int product_at(const std::vector<std::ptrdiff_t>& places, const float* llr)
{
    int product = 1;
    for (const std::ptrdiff_t place : places) {
        product *= sign_of(llr[place]);
    }
    return product;
}

} // namespace

SignReader::SignReader(const Ldpc::Layout& layout, int index)
    : graph_(layout.graph), stretches_(layout.stretches[index]), word_bits_(layout.word_bits),
      order_(layout.waveform.bits_per_symbol())
{
}

bool SignReader::add_bit(int column, int z, Places& places) const
{
    if (column < LiftedGraph::kPunctured) {
        const int row = 1 - column;
        const int shift = graph_.rows()[row][column].shift;
        return add_check(row, z + graph_.lifting() - shift, column, places);
    }
    const int bit = column * graph_.lifting() + z;
    for (const auto [in_word, in_block, count] : stretches_) {
        if (bit >= in_word && bit < in_word + count) {
            places.push_back(in_block + (bit - in_word) * order_);
            return true;
        }
    }
    const bool is_filler = column < graph_.info_columns();
    return is_filler;
}

bool SignReader::add_check(int row, int z, int left_out_column, Places& places) const
{
    const CheckRow& edges = graph_.rows()[row];
    return std::all_of(edges.begin(), edges.end(), [&](const Edge& edge) {
        return edge.column == left_out_column ||
               add_bit(edge.column, (z + edge.shift) % graph_.lifting(), places);
    });
}

/// Row 2 is the first row that the unsent columns do not use up. Noise fails half of its checks, so
/// one noisy word in 65,536 gets past 16 of them.
bool SignReader::first_checks_hold(const float* llr)
{
    constexpr int kChecks = 16;
    for (int z = 0; z < std::min(kChecks, graph_.lifting()); ++z) {
        if (z == static_cast<int>(first_checks_.size())) {
            Places places;
            first_checks_.push_back(add_check(2, z, -1, places) ? places : Places());
        }
        if (product_at(first_checks_[z], llr) != 1) {
            return false;
        }
    }
    return true;
}

bool SignReader::read(const float* llr, std::uint8_t* word)
{
    if (!first_checks_hold(llr)) {
        return false;
    }
    Places places;
    for (int bit = 0; bit < word_bits_; ++bit) {
        places.clear();
        add_bit(bit / graph_.lifting(), bit % graph_.lifting(), places);
        word[bit] = product_at(places, llr) < 0 ? 1 : 0;
    }
    graph_.encode(word);
    for (const auto [in_word, in_block, count] : stretches_) {
        for (int i = 0; i < count; ++i) {
            if (sign_of(llr[in_block + i * order_]) != 1 - 2 * word[in_word + i]) {
                return false;
            }
        }
    }
    return true;
}

} // namespace hrisotfs
