// Makes the LLRs of detector ep honest about errors that come in bursts.
//
// An LLR of size L takes the neighbouring symbols to be what they seem, and so gives the odds
// exp(-L) of a lone error. A symbol at the end of a burst is half hidden by its wrong neighbour,
// and a symbol inside it looks like a right symbol. Each case adds to the odds:
//
//     odds = exp(-L) + exp(ends - end_slope L) + exp(inside - inside_slope L / distance),
//
// scaled to be 1 at L = 0. `distance` is the mean L of a right decision. `ends` and `inside` are
// weighted sums of the block's Hardness. One set of weights serves every modulation and grid, and
// is fitted by benchmarks/fit_llr.py. No decision changes.
#pragma once

#include "detection/detector.h"

namespace hrisotfs
{

/// In order: 1, log(distance), the log of the doubt, the tie between two symbols, the room that the
/// modulation leaves for bursts, whether the block was searched, and the log of the close calls.
Hardness measure_hardness(const Waveform& waveform, const Estimate& estimate,
                          std::optional<float> close_calls);

void temper_llrs(const Hardness& hardness, int count, float* llr);

} // namespace hrisotfs
