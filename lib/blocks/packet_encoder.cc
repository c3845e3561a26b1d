#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>

#include <atomic>
#include <deque>

namespace gr::hrisotfs
{
namespace
{

constexpr std::size_t kMostQueuedBytes = 16 * kMostPduBytes;
constexpr std::size_t kBytesForQueuing = 256; // what a PDU costs beside its payload

class encoder final : public packet_encoder
{
public:
    encoder(const Waveform& waveform, const packet_settings& packets, const stream_settings& stream)
        : packet_encoder("packet_encoder", stream.pdus ? ports(0, {}) : ports(1, {1}),
                         ports(1, {1})),
          codec_(waveform, packets), settings_(stream),
          blocks_per_frame_(waveform.blocks_per_frame())
    {
        if (stream.total_bytes > std::min(packet::kMostTotalBytes, codec_.capacity() << 32U)) {
            throw std::invalid_argument("the stream is too long: the limits are 2^40 - 1 bytes "
                                        "and 2^32 packets");
        }
        if (stream.pdus) {
            message_port_register_in(keys::get().pdus);
            set_msg_handler(keys::get().pdus, [this](const pmt::pmt_t& pdu) { take(pdu); });
        }
    }

    std::uint64_t pdus_dropped() const override { return dropped_; }

private:
    void reset() override
    {
        packet_ = {settings_.stream, 0, settings_.total_bytes, true, false, false,
                   settings_.pdus,   {}};
        block_ = 0;
        sent_ = 0;
    }

    // Handlers run on the block's own thread, between steps.
    void take(const pmt::pmt_t& pdu)
    {
        const char* fault = nullptr;
        if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu))) {
            fault = "it is not a PDU of bytes";
        } else if (pmt::length(pmt::cdr(pdu)) > kMostPduBytes) {
            fault = "it is longer than 1 MiB";
        } else if (queued_ > kMostQueuedBytes) {
            fault = "16 MiB are waiting to be sent";
        }
        if (fault == nullptr) {
            pdus_.push_back(pmt::u8vector_elements(pmt::cdr(pdu)));
            queued_ += pdus_.back().size() + kBytesForQueuing;
        } else if (const std::uint64_t count = ++dropped_; (count & (count - 1)) == 0) {
            d_logger->warn("dropped a message, as {}; {} so far", fault, count);
        }
    }

    bool step(const std::vector<input>& inputs) override
    {
        if (!settings_.pdus) {
            return step_bytes(inputs[0]);
        }
        // One block at a time, so that a PDU that comes meanwhile takes an idle packet's place.
        if (pdus_.empty()) {
            fill_frame(1);
            return true;
        }
        const std::vector<std::uint8_t>& pdu = pdus_.front();
        const std::size_t count = std::min(codec_.capacity(), pdu.size() - sent_);
        packet_.payload.assign(pdu.data() + sent_, pdu.data() + sent_ + count);
        packet_.total_bytes = pdu.size();
        sent_ += count;
        send(sent_ == pdu.size());
        if (packet_.first) {
            queued_ -= pdu.size() + kBytesForQueuing;
            pdus_.pop_front();
            sent_ = 0;
        }
        return true;
    }

    /// A full packet waits for one more byte, or for the end, to know whether it is the last.
    bool step_bytes(const input& in)
    {
        const auto* bytes = static_cast<const std::uint8_t*>(in.items);
        const std::size_t offered = in.count;
        const std::uint64_t total = settings_.total_bytes;
        std::size_t used = 0;
        for (int blocks = 0; blocks < blocks_per_frame_; ++blocks) {
            std::size_t count =
                std::min(offered - used, codec_.capacity() - packet_.payload.size());
            count = total > 0 ? std::min(count, total - sent_) : count;
            packet_.payload.insert(packet_.payload.end(), bytes + used, bytes + used + count);
            used += count;
            sent_ += count;
            const bool complete = total > 0 && sent_ == total;
            if (complete || (in.last && used == offered)) {
                if (total > 0 && (!complete || used < offered)) {
                    throw std::runtime_error("the stream is not of the " + std::to_string(total) +
                                             " bytes that total_bytes announced");
                }
                send(true);
                fill_frame(blocks_per_frame_);
                return false;
            }
            if (used == offered) {
                break;
            }
            send(false);
        }
        consume(0, static_cast<int>(used));
        return true;
    }

    void send(bool last)
    {
        packet_.last = last;
        emit(packet_);
        packet_.first = last;
        packet_.payload.clear();
        ++packet_.sequence;
    }

    void fill_frame(int most_blocks)
    {
        while (settings_.whole_frames && block_ != 0 && most_blocks-- > 0) {
            emit({settings_.stream, packet_.sequence, 0, false, false, true, false, {}});
        }
    }

    void emit(const packet& out)
    {
        codec_.encode(out, queue<std::uint8_t>(0, codec_.bits()));
        block_ = (block_ + 1) % blocks_per_frame_;
    }

    packet_codec codec_;
    stream_settings settings_;
    int blocks_per_frame_;
    packet packet_;
    int block_ = 0;
    std::uint64_t sent_ = 0; ///< bytes of the message
    std::deque<std::vector<std::uint8_t>> pdus_;
    std::size_t queued_ = 0;
    std::atomic<std::uint64_t> dropped_ = 0;
};

} // namespace

std::shared_ptr<packet_encoder> packet_encoder::make(const Waveform& waveform,
                                                     const packet_settings& packets,
                                                     const stream_settings& stream)
{
    return gnuradio::make_block_sptr<encoder>(waveform, packets, stream);
}

} // namespace gr::hrisotfs
