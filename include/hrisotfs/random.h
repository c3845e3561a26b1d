// Random sequences that are pure functions of a seed and a position, so that a run does not
// depend on how its stream is cut.
#pragma once

#include <hrisotfs/path.h>

namespace hrisotfs
{

/// Adds circular Gaussian noise: items 0 .. count - 1 of sequence number `stream`. The tail is
/// exact down to a probability of 2^-32.
void add_noise(std::uint64_t seed, std::uint32_t stream, double variance, std::size_t count,
               Sample* samples);

/// The same for items first .. first + count - 1 of one endless sequence.
void add_stream_noise(std::uint64_t seed, std::uint64_t first, double variance, std::size_t count,
                      Sample* samples);

/// Bits first .. first + count - 1 of the test sequence, one to a byte.
void test_bits(std::uint64_t seed, std::uint64_t first, std::size_t count, std::uint8_t* bits);

} // namespace hrisotfs
