// The LDPC code of 5G (3GPP TS 38.212), fitted to the blocks of a waveform. See docs/coding.md.
// Bits lie one to a byte, and a positive LLR means 1.
#pragma once

#include <hrisotfs/waveform.h>

#include <memory>

namespace hrisotfs
{

struct CodeSettings {
    std::string rate = "1/2"; ///< one of code_rates()
    /// Interleave the codewords across a frame's blocks, against slow fading.
    bool interleave_blocks = false;
    /// Begin each block with its modulation and rate, so that a receiver need not be told them.
    bool header = false;
};

/// By rising rate.
const std::vector<std::string>& code_rates();
/// The entry of code_rates() that is within 0.005 of `rate`, if there is any.
std::optional<std::string> rate_name(double rate);

struct CodeChoice {
    std::string modulation;
    std::string rate;

    bool operator==(const CodeChoice& other) const
    {
        return modulation == other.modulation && rate == other.rate;
    }
};

/// The channel_capacity() at which a choice loses about one block in a hundred.
struct ChoiceNeed {
    double capacity; ///< bits for each symbol
    const char* modulation;
    const char* rate;
};

/// Of each choice that is the fastest at some capacity, from the slowest up.
const std::vector<ChoiceNeed>& choice_needs();

/// The fastest choice whose need this capacity meets. If it meets none, it is the slowest choice.
CodeChoice fastest_choice(double capacity);

class Ldpc
{
public:
    static constexpr int kMostInterleaved = 32; ///< blocks

    /// Throws std::invalid_argument for an unknown rate, or a block too small for its CRC.
    explicit Ldpc(const Waveform& waveform, const CodeSettings& settings = {});

    const Waveform& waveform() const;
    const CodeSettings& settings() const;
    /// For each block: a whole number of bytes, beside the CRCs.
    int info_bits() const;
    int codewords() const; ///< for each block

    /// How many blocks are interleaved with block number `first` and after it, if a group begins
    /// there and the stream has `blocks` in all. No group crosses the end of a frame.
    int group_at(int first, int blocks) const;

    /// blocks x info_bits() to blocks x bits_per_block(), from the start of a frame or group.
    void encode(const std::uint8_t* info, int blocks, std::uint8_t* bits) const;

    /// The way back from the LLRs, with no detector in the loop. `ok` has an entry for each block:
    /// whether its checks and CRCs hold.
    void decode(const float* llr, int blocks, int iterations, std::uint8_t* info, bool* ok) const;

    struct Layout;
    const Layout& layout() const { return *layout_; }

private:
    std::shared_ptr<const Layout> layout_;
};

/// Takes and gives the soft bits of one block's codewords, as they are before any interleaving
/// across blocks. The places of a header are neither read nor written.
class LdpcDecoder
{
public:
    explicit LdpcDecoder(const Ldpc& code);
    ~LdpcDecoder();

    /// Before each new block.
    void reset();

    /// Takes bits_per_block() LLRs in place of the last LLRs, and goes on for up to `iterations` on
    /// each codeword that has not passed yet. Returns whether all checks and CRCs hold. A codeword
    /// whose signs are all right passes, whatever the size of its LLRs.
    bool decode(const float* llr, int iterations);

    /// What the code says of each bit, beside that bit's own LLR. It is kCertain or -kCertain in a
    /// codeword that has passed.
    void extrinsic(float* llr) const;
    static constexpr float kCertain = 1000;

    /// info_bits() decisions, and their LLRs if `llr` is given.
    void info(std::uint8_t* bits, float* llr = nullptr) const;

    /// Since reset(), summed over the codewords.
    int iterations() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace hrisotfs
