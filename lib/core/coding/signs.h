// Reads a codeword from the signs of its LLRs alone, if none of them is wrong.
//
// Belief propagation needs LLRs of the right size. A check's answer shrinks with each weak bit that
// it hears, so LLRs of 1 and -1 never fill in the two columns that are not sent. With no error,
// those columns follow at once: in both base graphs, row 1 holds only the first of them, and row 0
// then gives the second.
#pragma once

#include "coding/layout.h"

namespace hrisotfs
{

class SignReader
{
public:
    /// For codeword `index` of each block.
    SignReader(const Ldpc::Layout& layout, int index);

    /// Returns whether the signs of a block's LLRs meet every check of the codeword. If so, `word`
    /// holds the codeword. 0 and NaN have no sign. `word` has graph.length() bits, with a filler of
    /// zeros. Noisy LLRs are turned down after about two checks.
    bool read(const float* llr, std::uint8_t* word);

private:
    /// Places in the block, whose bits sum to one bit of the codeword or to one check.
    using Places = std::vector<std::ptrdiff_t>;

    /// These two return false if they need a bit of parity that is not sent.
    bool add_bit(int column, int z, Places& places) const;
    bool add_check(int row, int z, int left_out_column, Places& places) const;

    bool first_checks_hold(const float* llr);

    const LiftedGraph& graph_;
    const std::vector<Ldpc::Layout::Stretch>& stretches_;
    int word_bits_;
    std::ptrdiff_t order_;             ///< the bits of a symbol
    std::vector<Places> first_checks_; ///< each is found when it is first needed
};

} // namespace hrisotfs
