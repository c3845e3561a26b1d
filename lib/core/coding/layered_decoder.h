// Layered belief propagation on a LiftedGraph, in 16-bit fixed point.
//
// A row of checks takes from each bit its belief less what the row last told it, and tells it the
// parity of the others. For two sizes, the exact rule is
//
//     a [+] b = min(a, b) - f(|a - b|) + f(a + b),   f(x) = log(1 + exp(-x)),
//
// and f is a parabola here. The least sure bit is told the result of all the others, and the others
// get one common value (the approximate min* of Jones et al., MILCOM 2003). The arithmetic is on
// integers, so every SIMD target gives the same result.
#pragma once

#include "coding/lifted_graph.h"
#include "support/plane.h"

namespace hrisotfs
{

/// log P(0) / P(1), times kUnit. Its sign bit is the likelier bit.
using Soft = std::int16_t;
using Softs = Aligned<Soft>;
constexpr float kUnit = 24;
/// The channel's limit is under a check's, so that one check can overrule it. A bit has at most 30
/// checks, so no belief overflows.
constexpr Soft kMostFromChannel = 24 * 20;
constexpr Soft kMostFromCheck = 24 * 26;
constexpr Soft kKnownZero = 8000;

/// A workspace, which the codewords of one code take turns with.
class LayeredDecoder
{
public:
    explicit LayeredDecoder(const LiftedGraph& graph);

    /// How many messages a codeword keeps from one run() to the next.
    std::size_t messages() const { return plan_.edges.size() * plan_.pitch; }

    /// Iterates until the core rows hold or `iterations`, which it counts down, is 0. Returns
    /// whether they hold. `beliefs` has graph.length() entries: the channel's part plus all
    /// `messages`.
    bool run(Soft* beliefs, Soft* messages, int& iterations);

    /// A column is kept twice in a row, as the last check left it rotated. The next check then
    /// reads its own rotation in one piece, from `offset` on. Only what will be read is written.
    struct Access {
        int column;
        int offset;
        int first_read = 0; ///< the least offset that is read before the next write
        int last_read = 0;  ///< and the greatest
    };
    struct Plan {
        int lifting;
        int pitch;                ///< the lifting, in whole vectors
        std::vector<int> degrees; ///< of the rows, in the order of an iteration
        std::vector<Access> edges;
        std::vector<std::vector<Access>> core; ///< as they are read between iterations
    };

private:
    Plan plan_;
    std::vector<int> rest_; ///< each column's rotation between iterations
    Softs columns_;
};

} // namespace hrisotfs
