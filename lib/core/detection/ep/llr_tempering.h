// Makes the LLRs of detector ep honest about errors that come in groups.
//
// An LLR from EP takes the neighbouring symbols to be what they seem. Where two taps are about as
// strong, several symbols can be wrong together and confirm each other, so that errors occur at
// any |LLR|. Each LLR is therefore multiplied by
//
//     slope + (1 - slope) knee / sqrt(knee^2 + LLR^2),
//
// where knee and slope follow from a few measures of how hard the block is. Their weights are
// fitted by benchmarks/fit_llr.py. No decision changes.
#pragma once

#include "detection/detector.h"

namespace hrisotfs
{

void temper_llrs(const Waveform& waveform, const Estimate& estimate, float* llr);

} // namespace hrisotfs
