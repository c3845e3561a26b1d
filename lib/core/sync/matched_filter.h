// Takes symbols from a radio's samples x, at any instants t_k (in samples, two to a symbol):
//
//     y[k] = sum_n (x[n] - dc) exp(-j pi carrier n) rrc((t_k - n) / 2) / 2
#pragma once

#include <hrisotfs/pulse.h>
#include <hrisotfs/path.h>

namespace hrisotfs
{

/// The recent samples of a stream, by their position in it. Those that are not finite are blanks.
class SampleStore
{
public:
    /// The stream begins with `blanks` blanks, at negative positions.
    explicit SampleStore(int blanks) : first_(-blanks) { append_blanks(blanks); }

    void append(const Sample* samples, std::size_t count);
    void append_blanks(std::size_t count);
    void forget_before(std::int64_t position);

    std::int64_t end() const { return first_ + static_cast<std::int64_t>(parts_.size() / 2); }
    /// Throws if they are not all held.
    const Sample* at(std::int64_t position, std::int64_t count) const;
    /// Of the samples that are not blanks.
    Sample mean(std::int64_t position, int count) const;
    /// The same, but from the median of a few pieces, which a spike does not move.
    Sample dc(std::int64_t position, int count) const;

private:
    std::int64_t first_;
    std::vector<float> parts_; ///< a vector of Samples would be filled number by number
};

/// Of the real parts and of the imaginary parts.
Sample median(std::vector<Sample> values);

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
