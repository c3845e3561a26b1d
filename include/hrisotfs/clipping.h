// Whether a radio's converter clips. One that does leaves many values on its rails, where a signal
// alone has its fewest. That holds at any scale and in any format, so the rails need not be known.
#pragma once

#include <hrisotfs/path.h>

namespace hrisotfs
{

/// How many real and imaginary parts lie on the rails. It needs about 2000 samples to see a share
/// of 0.5%.
int clipped_parts(const Sample* samples, int count);

/// Looks at the whole beginning of a stream, and then at a sixteenth of it.
class ClipCounter
{
public:
    void add(const Sample* samples, std::size_t count);
    /// Of the parts so far.
    double share() const { return weight_ > 0 ? clipped_ / weight_ : 0; }

private:
    void look();

    std::vector<Sample> held_;
    std::size_t to_skip_ = 0;
    std::uint64_t looks_ = 0;
    double weight_ = 0;
    double clipped_ = 0;
};

} // namespace hrisotfs
