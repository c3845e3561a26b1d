// One packet to the bits of one OTFS block, and back from its LLRs. See docs/formats.md.
#pragma once

#include <hrisotfs/ldpc.h>

#include <memory>

namespace gr::hrisotfs
{

struct packet_settings {
    std::string fec = "none"; ///< conv: gr-fec's code of rate 1/2 and constraint length 7; or ldpc
    bool interleave = true;   ///< of the bits of conv
    std::string code_rate = "1/2"; ///< this and the next are for a transmitter with ldpc
    bool interleave_blocks = false;
};

/// A piece of a message, which is a PDU or a whole stream of bytes.
struct packet {
    static constexpr std::uint64_t kMostTotalBytes = (1ULL << 40U) - 1;

    std::uint32_t stream = 0; ///< tells one transmission from another
    std::uint32_t sequence = 0;
    std::uint64_t total_bytes = 0; ///< of the message, or 0 if the transmitter cannot know
    bool first = false;
    bool last = false;
    bool idle = false; ///< it only fills a frame, and has no sequence number of its own
    bool pdu = false;  ///< its message is one PDU of many, not a whole stream
    std::vector<std::uint8_t> payload;
    /// Of the payload in its message. Only ldpc sends it, since its packets may differ in size.
    std::optional<std::uint64_t> offset = {};
};

/// With ldpc, its bits are the information of the code, which has a header.
class packet_codec
{
public:
    /// Throws std::invalid_argument if a block has no room for a payload.
    packet_codec(const ::hrisotfs::Waveform& waveform, const packet_settings& settings);
    ~packet_codec();

    /// With ldpc a receiver is not told the modulation and the rate, so this has room for any.
    static std::unique_ptr<packet_codec> for_receiver(const ::hrisotfs::Waveform& waveform,
                                                      const packet_settings& settings);

    /// The code whose information the bits are, if the fec is ldpc.
    const std::optional<::hrisotfs::Ldpc>& code() const;
    int bits() const;
    /// The most bytes in a payload.
    std::size_t capacity() const;

    /// Writes bits() bits, one to a byte.
    void encode(const packet& in, std::uint8_t* bits);

    /// From bits() LLRs. Returns false if the CRC fails or the header is impossible.
    bool decode(const float* llr, packet& out);
    /// With ldpc, from as many LLRs as the block had.
    bool decode(const float* llr, std::size_t count, packet& out);

private:
    class state;
    std::unique_ptr<state> state_;
};

} // namespace gr::hrisotfs
