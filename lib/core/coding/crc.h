// The two 24-bit CRCs of TS 38.212, 5.1, on bits that lie one to a byte.
#pragma once

#include <array>
#include <cstdint>

namespace hrisotfs
{

class Crc24
{
public:
    static constexpr int kBits = 24;

    explicit constexpr Crc24(std::uint32_t polynomial)
    {
        for (std::uint32_t byte = 0; byte < table_.size(); ++byte) {
            std::uint32_t rest = byte << 24U;
            for (int bit = 0; bit < 8; ++bit) {
                rest = rest << 1U ^ (rest >> 31U != 0 ? polynomial << 8U : 0);
            }
            table_[byte] = rest;
        }
    }

    /// Writes the CRC of `count` bits after them. Here and below, `count` is a multiple of 8.
    void append(std::uint8_t* bits, int count) const
    {
        const std::uint32_t rest = remainder(bits, count);
        for (int bit = 0; bit < kBits; ++bit) {
            bits[count + bit] = rest >> (31 - bit) & 1U;
        }
    }

    /// Whether `count` bits end in the CRC of those before.
    bool holds(const std::uint8_t* bits, int count) const { return remainder(bits, count) == 0; }

private:
    /// In the high 24 bits.
    std::uint32_t remainder(const std::uint8_t* bits, int count) const
    {
        std::uint32_t rest = 0;
        for (const std::uint8_t* end = bits + count; bits < end; bits += 8) {
            rest = rest << 8U ^ table_[rest >> 24U ^ pack_byte(bits)];
        }
        return rest;
    }

    /// High bit first. The product moves the bit of each byte to its place in the top byte.
    static std::uint32_t pack_byte(const std::uint8_t* bits)
    {
        std::uint64_t eight = 0;
        for (int i = 0; i < 8; ++i) {
            eight |= std::uint64_t{bits[i]} << (8 * i);
        }
        return eight * 0x8040201008040201 >> 56U;
    }

    std::array<std::uint32_t, 256> table_{};
};

inline constexpr Crc24 kBlockCrc(0x864CFB);    ///< CRC24A
inline constexpr Crc24 kCodewordCrc(0x800063); ///< CRC24B

} // namespace hrisotfs
