// Takes symbols from a radio's samples x, at any instants t_k (in samples, two to a symbol):
//
//     y[k] = sum_n (x[n] - dc) exp(-j pi carrier n) rrc((t_k - n) / 2) / 2
#pragma once

#include "sync/sample_store.h"

#include <hrisotfs/pulse.h>

namespace hrisotfs
{

class MatchedFilter
{
public:
    /// How many samples it reads before the first instant and after the last.
    static constexpr int kReach = 2 * kPulseSpan + 4;

    struct Request {
        double start;   ///< t_0
        double clock;   ///< t_k = start + 2 k (1 + clock), with |clock| under 2e-4
        double carrier; ///< cycles for each symbol
        Sample dc;
    };

    MatchedFilter();
    void operator()(const SampleStore& store, const Request& request, int count, Sample* out) const;

private:
    std::vector<float> taps_; ///< for each fraction of a sample
};

} // namespace hrisotfs
