// The recent samples of a radio, at any scale, and their statistics.
#pragma once

#include <hrisotfs/path.h>

namespace hrisotfs
{

/// Samples are found by their position in the stream. A sample that is not finite is a blank.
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
    Sample* edit(std::int64_t position, std::int64_t count)
    {
        return const_cast<Sample*>(at(position, count));
    }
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

/// The largest part of any sample that is no blank, but at least 1e-36. Dividing by it keeps
/// squares within single precision.
float peak(const Sample* samples, int count);

/// Means over two rows of samples, each less its own mean.
struct Covariance {
    std::complex<double> plain;  ///< of a conj(b)
    std::complex<double> pseudo; ///< of a b
    double power = 0;            ///< of |a|^2 + |b|^2
};

Covariance covariance(const Sample* a, const Sample* b, int count);

} // namespace hrisotfs
