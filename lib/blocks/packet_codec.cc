#include <gnuradio/hrisotfs/packet_codec.h>

#include <gnuradio/digital/crc.h>
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::hrisotfs
{
namespace
{

// Version 2, for ldpc, adds the offset.
constexpr int kFirstHeaderBytes = 17;
constexpr int kOffsetBytes = 5;
constexpr int kCrcBytes = 4;
enum flag : unsigned { kFirst = 1, kLast = 2, kIdle = 4, kPdu = 8 };

constexpr int kConstraint = 7;
// The decoder takes bytes with 128 for no knowledge. A block's mean LLR is put this far from it.
constexpr float kMeanSoftBit = 64;

void put(std::uint8_t*& out, std::uint64_t value, int bytes)
{
    while (bytes-- > 0) {
        *out++ = static_cast<std::uint8_t>(value >> (8 * bytes));
    }
}

std::uint64_t get(const std::uint8_t*& in, int bytes)
{
    std::uint64_t value = 0;
    while (bytes-- > 0) {
        value = value << 8U | *in++;
    }
    return value;
}

/// A stride near the golden section puts neighbours far apart, in delay and in Doppler.
std::size_t interleaver_stride(std::size_t length)
{
    std::size_t stride = length * 382 / 1000;
    while (std::gcd(stride, length) != 1) {
        ++stride;
    }
    return stride;
}

std::optional<::hrisotfs::Ldpc> code_for(const ::hrisotfs::Waveform& waveform,
                                         const packet_settings& settings)
{
    if (settings.fec == "ldpc") {
        return ::hrisotfs::Ldpc(waveform, {settings.code_rate, settings.interleave_blocks, true});
    }
    if (settings.fec != "none" && settings.fec != "conv") {
        throw std::invalid_argument("fec is '" + settings.fec +
                                    "'; it must be one of none, conv, ldpc");
    }
    return std::nullopt;
}

} // namespace

class packet_codec::state
{
public:
    state(const ::hrisotfs::Waveform& waveform, const packet_settings& settings)
        : code(code_for(waveform, settings)),
          block_bits(code ? code->info_bits() : waveform.bits_per_block()), version(code ? 2 : 1),
          overhead(kFirstHeaderBytes + (version == 2 ? kOffsetBytes : 0) + kCrcBytes)
    {
        const bool coded = settings.fec == "conv";
        const int length = (coded ? block_bits / 2 - (kConstraint - 1) : block_bits) / 8;
        if (length <= static_cast<int>(overhead)) {
            throw std::invalid_argument("a block of " + std::to_string(block_bits) +
                                        (version == 2 ? " information" : "") +
                                        " bits has no room for a payload beside a packet's header "
                                        "and CRC; enlarge the grid");
        }
        capacity = length - overhead;
        resize(length);
        if (coded) {
            const std::vector<int> polynomials{79, 109};
            using namespace gr::fec::code;
            encoder_ = cc_encoder::make(8 * length, kConstraint, 2, polynomials, 0, CC_TERMINATED);
            decoder_ =
                cc_decoder::make(8 * length, kConstraint, 2, polynomials, 0, 0, CC_TERMINATED);
            coded_.resize(encoder_->get_output_size());
            const std::size_t stride = settings.interleave ? interleaver_stride(coded_.size()) : 1;
            for (std::size_t i = 0; i < coded_.size(); ++i) {
                places_.push_back(static_cast<std::uint32_t>(i * stride % coded_.size()));
            }
            soft_.resize(coded_.size());
        }
    }

    std::uint64_t checksum() { return crc_.compute(bytes.data(), bytes.size() - kCrcBytes); }

    void resize(std::size_t length)
    {
        bytes.resize(length);
        plain_.resize(8 * length);
    }

    void to_bits(std::uint8_t* bits)
    {
        std::fill_n(bits, block_bits, 0);
        std::uint8_t* plain = encoder_ ? plain_.data() : bits;
        for (const unsigned byte : bytes) {
            for (unsigned bit = 8; bit-- > 0;) {
                *plain++ = byte >> bit & 1U;
            }
        }
        if (encoder_) {
            encoder_->generic_work(plain_.data(), coded_.data());
            for (std::size_t i = 0; i < coded_.size(); ++i) {
                bits[places_[i]] = coded_[i];
            }
        }
    }

    void from_llrs(const float* llr)
    {
        if (decoder_) {
            soften(llr);
            decoder_->generic_work(coded_.data(), plain_.data());
        } else {
            std::transform(llr, llr + plain_.size(), plain_.begin(), [](float x) { return x > 0; });
        }
        const std::uint8_t* plain = plain_.data();
        for (std::uint8_t& byte : bytes) {
            unsigned value = 0;
            for (int bit = 0; bit < 8; ++bit) {
                value = value << 1U | *plain++;
            }
            byte = static_cast<std::uint8_t>(value);
        }
    }

    std::optional<::hrisotfs::Ldpc> code;
    int block_bits;
    unsigned version;
    std::size_t overhead;
    std::size_t capacity = 0;
    std::vector<std::uint8_t> bytes; ///< header, payload, zeros, CRC

private:
    void soften(const float* llr)
    {
        constexpr std::size_t kProbes = 256;
        float total = 0;
        for (std::size_t i = 0; i < kProbes; ++i) {
            total += std::abs(llr[i * 7919 % soft_.size()]);
        }
        const float scale = kMeanSoftBit * kProbes / total;
        std::transform(llr, llr + soft_.size(), soft_.begin(), [scale](float x) {
            return static_cast<std::uint8_t>(std::min(255.0F, std::max(0.0F, 128 + scale * x)));
        });
        for (std::size_t i = 0; i < coded_.size(); ++i) {
            coded_[i] = soft_[places_[i]];
        }
    }

    gr::digital::crc crc_{32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true};
    gr::fec::generic_encoder::sptr encoder_;
    gr::fec::generic_decoder::sptr decoder_;
    std::vector<std::uint32_t> places_; ///< of each coded bit in the block
    std::vector<std::uint8_t> plain_;
    std::vector<std::uint8_t> coded_;
    std::vector<std::uint8_t> soft_;
};

packet_codec::packet_codec(const ::hrisotfs::Waveform& waveform, const packet_settings& settings)
    : state_(std::make_unique<state>(waveform, settings))
{
}

packet_codec::~packet_codec() = default;

std::unique_ptr<packet_codec> packet_codec::for_receiver(const ::hrisotfs::Waveform& waveform,
                                                         const packet_settings& settings)
{
    if (settings.fec != "ldpc") {
        return std::make_unique<packet_codec>(waveform, settings);
    }
    return std::make_unique<packet_codec>(
        waveform.with_modulation(::hrisotfs::modulations().back()),
        packet_settings{"ldpc", true, ::hrisotfs::code_rates().back()});
}

const std::optional<::hrisotfs::Ldpc>& packet_codec::code() const { return state_->code; }

int packet_codec::bits() const { return state_->block_bits; }

std::size_t packet_codec::capacity() const { return state_->capacity; }

void packet_codec::encode(const packet& in, std::uint8_t* bits)
{
    if (in.payload.size() > capacity() || in.total_bytes > packet::kMostTotalBytes) {
        throw std::invalid_argument("the payload or its message is too long for a packet");
    }
    state_->resize(capacity() + state_->overhead);
    std::fill(state_->bytes.begin(), state_->bytes.end(), 0);
    std::uint8_t* out = state_->bytes.data();
    const unsigned flags = (in.first ? kFirst : 0U) | (in.last ? kLast : 0U) |
                           (in.idle ? kIdle : 0U) | (in.pdu ? kPdu : 0U);
    put(out, state_->version << 4U | flags, 1);
    put(out, in.payload.size(), 3);
    put(out, in.stream, 4);
    put(out, in.sequence, 4);
    put(out, in.total_bytes, 5);
    put(out, in.offset.value_or(0), state_->version == 2 ? kOffsetBytes : 0);
    std::copy(in.payload.begin(), in.payload.end(), out);
    out += capacity();
    put(out, state_->checksum(), kCrcBytes);
    state_->to_bits(bits);
}

bool packet_codec::decode(const float* llr, packet& out) { return decode(llr, bits(), out); }

bool packet_codec::decode(const float* llr, std::size_t count, packet& out)
{
    const bool any_size = state_->version == 2;
    if (any_size ? count / 8 <= state_->overhead : count != static_cast<std::size_t>(bits())) {
        return false;
    }
    const std::size_t room = any_size ? count / 8 - state_->overhead : capacity();
    state_->resize(room + state_->overhead);
    state_->from_llrs(llr);
    const std::uint8_t* in = state_->bytes.data();
    const std::uint8_t* trailer = in + state_->bytes.size() - kCrcBytes;
    if (get(trailer, kCrcBytes) != state_->checksum()) {
        return false;
    }
    const std::uint64_t flags = get(in, 1);
    const std::uint64_t length = get(in, 3);
    out.first = (flags & kFirst) != 0;
    out.last = (flags & kLast) != 0;
    out.pdu = (flags & kPdu) != 0;
    out.idle = (flags & kIdle) != 0;
    // Only a message's last packet is short, so a sequence number tells where a payload belongs.
    if (flags >> 4U != state_->version || length > room ||
        (length < room && !out.last && !out.idle)) {
        return false;
    }
    out.stream = static_cast<std::uint32_t>(get(in, 4));
    out.sequence = static_cast<std::uint32_t>(get(in, 4));
    out.total_bytes = get(in, 5);
    out.offset = any_size ? std::optional(get(in, kOffsetBytes)) : std::nullopt;
    out.payload.assign(in, in + length);
    return true;
}

} // namespace gr::hrisotfs
