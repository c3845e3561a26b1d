#include <hrisotfs/random.h>

#define HWY_TARGET_INCLUDE "support/random.cc"
#include "support/for_each_target.h"

#include <hwy/contrib/math/math-inl.h>

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

using WordTag = hn::RebindToUnsigned<Tag>;
using Word = hn::Vec<WordTag>;

// A round waits for the one before, so this many vectors take their rounds side by side.
constexpr int kAbreast = 4;
using Words = Word[kAbreast];

template <int kRotation>
HWY_INLINE void mix_once(Words& a, Words& b)
{
    for (int i = 0; i < kAbreast; ++i) {
        a[i] = a[i] + b[i];
        b[i] = hn::Xor(hn::RotateRight<32 - kRotation>(b[i]), a[i]);
    }
}

template <int... kRotations>
HWY_INLINE void mix(Words& a, Words& b)
{
    (mix_once<kRotations>(a, b), ...);
}

/// Threefry-2x32 with 20 rounds (Salmon et al., 2011): a counter in, 64 random bits out.
HWY_INLINE void threefry(std::uint64_t seed, Words& a, Words& b)
{
    const auto low = static_cast<std::uint32_t>(seed);
    const auto high = static_cast<std::uint32_t>(seed >> 32U);
    const std::uint32_t keys[] = {low, high, low ^ high ^ 0x1BD11BDAU};
    for (std::uint32_t step = 0; step <= 5; ++step) {
        for (int i = 0; i < kAbreast; ++i) {
            a[i] = a[i] + hn::Set(WordTag(), keys[step % 3]);
            b[i] = b[i] + hn::Set(WordTag(), keys[(step + 1) % 3] + step);
        }
        if (step == 5) {
            break;
        }
        if (step % 2 == 0) {
            mix<13, 15, 26, 6>(a, b);
        } else {
            mix<17, 29, 16, 24>(a, b);
        }
    }
}

HWY_INLINE Real to_real(Word below_2_31)
{
    return hn::ConvertTo(Tag(), hn::BitCast(hn::RebindToSigned<Tag>(), below_2_31));
}

// Box-Muller: an exponential power and a uniform phase.
void add_gaussian(std::uint64_t seed, std::uint32_t stream, std::uint32_t first, float deviation,
                  std::size_t count, Sample* samples)
{
    for (std::size_t n = 0; n < count;) {
        Words a;
        Words b;
        for (int i = 0; i < kAbreast; ++i) {
            a[i] = hn::Iota(WordTag(), first + static_cast<std::uint32_t>(n) + i * kLanes);
            b[i] = hn::Set(WordTag(), stream);
        }
        threefry(seed, a, b);
        Real radii[kAbreast];
        for (int i = 0; i < kAbreast; ++i) {
            const Real uniform = (to_real(hn::ShiftRight<1>(a[i])) + splat(0.5F)) * splat(0x1p-31F);
            radii[i] = hn::Sqrt(hn::Abs(hn::Log(Tag(), uniform))) * splat(deviation);
        }
        for (int i = 0; i < kAbreast && n < count; ++i, n += kLanes) {
            const Complex direction = phasor(to_real(hn::ShiftRight<8>(b[i])) * splat(0x1p-24F));
            store_samples(add_mul(load_samples(samples + n, count - n), direction, radii[i]),
                          samples + n, count - n);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void add_noise(std::uint64_t seed, std::uint32_t stream, double variance, std::size_t count,
               Sample* samples)
{
    const auto deviation = static_cast<float>(std::sqrt(variance));
    HRISOTFS_KERNEL(add_gaussian)(seed, stream, 0, deviation, count, samples);
}

void add_stream_noise(std::uint64_t seed, std::uint64_t first, double variance, std::size_t count,
                      Sample* samples)
{
    const auto deviation = static_cast<float>(std::sqrt(variance));
    for (std::size_t done = 0; done < count;) {
        const std::uint64_t place = first + done;
        const auto low = static_cast<std::uint32_t>(place);
        const std::size_t take = std::min<std::uint64_t>(count - done, (1ULL << 32U) - low);
        const auto stream = static_cast<std::uint32_t>(place >> 32U);
        HRISOTFS_KERNEL(add_gaussian)(seed, stream, low, deviation, take, samples + done);
        done += take;
    }
}

namespace
{

/// Output number `index` of the SplitMix64 generator.
std::uint64_t split_mix(std::uint64_t seed, std::uint64_t index)
{
    std::uint64_t z = seed + (index + 1) * 0x9E3779B97F4A7C15ULL;
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBULL;
    return z ^ (z >> 31U);
}

} // namespace

void test_bits(std::uint64_t seed, std::uint64_t first, std::size_t count, std::uint8_t* bits)
{
    const std::uint64_t end = first + count;
    for (std::uint64_t n = first; n < end;) {
        const std::uint64_t word = split_mix(seed, n / 64);
        // Byte i of the word gives bits i, i + 8, ...: eight bits for each shift.
        std::uint8_t unpacked[64];
        for (unsigned shift = 0; shift < 8; ++shift) {
            const std::uint64_t eight = (word >> shift) & 0x0101010101010101ULL;
            hwy::CopyBytes<8>(&eight, unpacked + std::size_t{8} * shift);
        }
        const std::uint64_t take = std::min(64 - n % 64, end - n);
        bits = std::copy_n(unpacked + n % 64, take, bits);
        n += take;
    }
}

} // namespace hrisotfs
#endif
