// How surely a stretch that the search took for a synchronisation field is one.
//
// The search weighs each of a period's P spectral lines by its power, so a foreign signal with few
// strong lines, such as FSK, passes now and then. Here each line counts by its phase alone. Against
// the sequence, our field then gathers at the few delays of its echoes. A foreign signal scatters
// over all P delays whatever its spectrum, and w delays hold a share s of it with a chance of about
// exp(-evidence), where
//
//     evidence = w ln(w / (P s)) + (P - w) ln((P - w) / (P (1 - s))).
#pragma once

#include "support/turns.h"

#include <hrisotfs/waveform.h>

namespace hrisotfs
{

class FieldEvidence
{
public:
    explicit FieldEvidence(const Waveform& waveform);

    /// In nats, for the likeliest stretch of delays. `field` is the symbols, the right way up.
    double operator()(const Sample* field);

private:
    /// The DFT of period_, into lines_.
    void transform();

    std::vector<Wide> roots_;
    std::vector<Wide> sequence_lines_;
    std::vector<Wide> period_;
    std::vector<Wide> lines_;
};

} // namespace hrisotfs
