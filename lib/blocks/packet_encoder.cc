// Two encoders share the packets' making: one cuts a stream of bytes, one sends PDUs in bursts.
#include "block_coder.h"
#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>

#include <atomic>
#include <cmath>
#include <deque>

namespace gr::hrisotfs
{
namespace
{

constexpr std::size_t kMostQueuedBytes = 16 * kMostPduBytes;
constexpr std::size_t kBytesForQueuing = 256; // what a PDU costs beside its payload

class encoder : public packet_encoder
{
public:
    encoder(const Waveform& waveform, const packet_settings& packets, const stream_settings& stream)
        : packet_encoder("packet_encoder", stream.pdus ? ports(0, {}) : ports(1, {1}),
                         ports(1, {1})),
          coder_(waveform, packets), settings_(stream),
          blocks_per_frame_(waveform.blocks_per_frame())
    {
        if (stream.total_bytes > std::min(packet::kMostTotalBytes, coder_.capacity() << 32U)) {
            throw std::invalid_argument("the stream is too long: the limits are 2^40 - 1 bytes "
                                        "and 2^32 packets");
        }
        if (stream.repeats == 0 || (stream.repeats > 1 && stream.total_bytes == 0)) {
            throw std::invalid_argument("repeats must be 1, or more with total_bytes given");
        }
        message_port_register_in(keys::get().settings);
        set_msg_handler(keys::get().settings, [this](const pmt::pmt_t& message) {
            try {
                coder_.request(message);
            } catch (const std::exception& fault) {
                d_logger->warn("ignored a message, as {}", fault.what());
            }
        });
    }

    void choose(const std::string& modulation, const std::string& code_rate) final
    {
        coder_.request(modulation, code_rate);
    }

protected:
    void reset() override
    {
        packet_ = {
            settings_.stream, 0, settings_.total_bytes, true, false, false, settings_.pdus, {}, 0};
        blocks_ = 0;
        burst_ = nullptr;
        coder_.reset();
    }

    /// Sends packet_, unless its payload was `lost`, and turns it into the next packet.
    void send(bool last, bool lost = false)
    {
        packet_.last = last;
        if (!lost) {
            emit(packet_);
        }
        packet_.first = last;
        packet_.offset = last ? 0 : packet_.offset.value_or(0) + packet_.payload.size();
        packet_.payload.clear();
        ++packet_.sequence;
    }

    void send_idle()
    {
        emit({settings_.stream, packet_.sequence, 0, false, false, true, false, {}});
    }

    /// Queues the blocks that the coder holds, also if their group is not full.
    void flush()
    {
        if (coder_.bits_held() == 0) {
            return;
        }
        if (coder_.describes_itself() && coder_.begins_frame()) {
            tag(0, keys::get().otfs_modulation, pmt::intern(coder_.waveform().modulation()),
                queued_);
        }
        if (burst_) {
            tag(0, keys::get().burst, std::exchange(burst_, nullptr), queued_);
        }
        queued_ += coder_.bits_held();
        coder_.write(queue<std::uint8_t>(0, coder_.bits_held()));
    }

    block_coder coder_;
    stream_settings settings_;
    std::size_t blocks_per_frame_;
    packet packet_;
    std::uint64_t blocks_ = 0; ///< sent in this run
    std::size_t queued_ = 0;   ///< bits in this step
    pmt::pmt_t burst_;         ///< the tag for the next block, if it begins a burst

private:
    void emit(const packet& out)
    {
        ++blocks_;
        if (coder_.add(out)) {
            flush();
        }
    }
};

class byte_encoder final : public encoder
{
public:
    using encoder::encoder;

    std::uint64_t pdus_dropped() const override { return 0; }

private:
    void reset() override
    {
        encoder::reset();
        taken_ = copies_ = 0;
        spoilt_ = false;
    }

    std::size_t lookahead() const override
    {
        return blocks_in_flight(blocks_per_frame_) * coder_.capacity();
    }

    // A wrong length is an error only in a step that sends nothing, so the earlier bytes go out.
    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        const bool complete = copies_ == settings_.repeats;
        queued_ = 0;
        if (in.last && in.count == 0 && settings_.total_bytes > 0 && coder_.bits_held() > 0) {
            flush();
            return true;
        }
        if (complete ? in.count > 0 : in.last && in.count == 0 && settings_.total_bytes > 0) {
            throw std::runtime_error(
                "the stream is " + std::string(complete ? "longer" : "shorter") + " than the " +
                std::to_string(settings_.total_bytes) + " bytes that total_bytes announced");
        }
        if (in.count > 0) {
            consume(0, cut(in));
            return true;
        }
        if (in.last && !complete) {
            end_copy();
        }
        return !in.last;
    }

    /// Returns how many bytes it used. A full packet waits for one more byte, or for the end, to
    /// know whether it is the last.
    int cut(const input& in)
    {
        const auto* bytes = static_cast<const std::uint8_t*>(in.items);
        const std::uint64_t total = settings_.total_bytes > 0 ? settings_.total_bytes : UINT64_MAX;
        const std::size_t offered =
            std::min<std::uint64_t>({static_cast<std::uint64_t>(in.count), total - taken_,
                                     blocks_per_frame_ * coder_.capacity()});
        for (std::size_t used = 0; used < offered;) {
            if (packet_.payload.size() == coder_.capacity()) {
                send(false, std::exchange(spoilt_, false));
            }
            if (packet_.payload.empty()) {
                coder_.heed_request();
            }
            const std::size_t count =
                std::min(offered - used, coder_.capacity() - packet_.payload.size());
            packet_.payload.insert(packet_.payload.end(), bytes + used, bytes + used + count);
            spoilt_ = spoilt_ || in.from == origin::lost;
            used += count;
        }
        if ((taken_ += offered) == total) {
            end_copy();
        }
        return static_cast<int>(offered);
    }

    void end_copy()
    {
        send(true, spoilt_);
        if (std::exchange(spoilt_, false)) {
            send_idle(); // its number tells of the loss
        }
        if (++copies_ < settings_.repeats) {
            packet_.sequence = 0;
            taken_ = 0;
        }
        while (copies_ == settings_.repeats && settings_.whole_frames &&
               blocks_ % blocks_per_frame_ != 0) {
            send_idle();
        }
        if (copies_ >= settings_.repeats) {
            flush();
        }
    }

    std::uint64_t taken_ = 0; ///< bytes of this copy
    std::uint64_t copies_ = 0;
    bool spoilt_ = false; ///< the packet in hand lacks bytes that unlock() dropped upstream
};

/// A time as gr-uhd takes it: a tuple of whole seconds and a fraction. Null if `value` is no time.
pmt::pmt_t as_tx_time(const pmt::pmt_t& value)
{
    const auto is_whole = [](const pmt::pmt_t& x) {
        return pmt::is_uint64(x) || (pmt::is_integer(x) && pmt::to_long(x) >= 0);
    };
    pmt::pmt_t whole = pmt::from_uint64(0);
    pmt::pmt_t rest = value;
    if (pmt::is_tuple(value) && pmt::length(value) == 2) {
        whole = pmt::tuple_ref(value, 0);
        rest = pmt::tuple_ref(value, 1);
    } else if (pmt::is_pair(value)) {
        whole = pmt::car(value);
        rest = pmt::cdr(value);
    }
    if (!is_whole(whole) || !(is_whole(rest) || pmt::is_real(rest))) {
        return nullptr;
    }
    const double seconds =
        is_whole(rest) ? static_cast<double>(pmt::to_uint64(rest)) : pmt::to_double(rest);
    if (!(seconds >= 0 && seconds < 1e18)) {
        return nullptr;
    }
    return pmt::make_tuple(
        pmt::from_uint64(pmt::to_uint64(whole) + static_cast<std::uint64_t>(seconds)),
        pmt::from_double(seconds - std::floor(seconds)));
}

class pdu_encoder final : public encoder
{
public:
    pdu_encoder(const Waveform& waveform, const packet_settings& packets,
                const stream_settings& stream)
        : encoder(waveform, packets, stream)
    {
        message_port_register_in(keys::get().pdus);
        set_msg_handler(keys::get().pdus, [this](const pmt::pmt_t& pdu) { take(pdu); });
    }

    std::uint64_t pdus_dropped() const override { return dropped_; }

private:
    struct waiting_pdu {
        std::vector<std::uint8_t> bytes;
        pmt::pmt_t time; ///< null for as soon as can be
    };

    void reset() override
    {
        encoder::reset();
        sent_ = burst_end_ = 0;
    }

    // Handlers run on the block's own thread, between steps.
    void take(const pmt::pmt_t& pdu)
    {
        const char* fault = nullptr;
        if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu))) {
            fault = "it is not a PDU of bytes";
        } else if (pmt::length(pmt::cdr(pdu)) > kMostPduBytes) {
            fault = "it is longer than 1 MiB";
        } else if (waiting_ > kMostQueuedBytes) {
            fault = "16 MiB are waiting to be sent";
        } else if (const pmt::pmt_t time = time_of(pmt::car(pdu)); time && !as_tx_time(time)) {
            fault = "its tx_time is neither seconds nor a pair of whole seconds and a fraction";
        } else {
            pdus_.push_back(
                {pmt::u8vector_elements(pmt::cdr(pdu)), time ? as_tx_time(time) : time});
            waiting_ += pdus_.back().bytes.size() + kBytesForQueuing;
            return;
        }
        if (const std::uint64_t count = ++dropped_; (count & (count - 1)) == 0) {
            d_logger->warn("dropped a message, as {}; {} so far", fault, count);
        }
    }

    // One block or group at a time, so that a PDU that comes meanwhile can take the idle packets'
    // place.
    bool step(const std::vector<input>& /*inputs*/) override
    {
        queued_ = 0;
        while (queued_ == 0 && (blocks_ < burst_end_ || !pdus_.empty())) {
            send_next();
            if (blocks_ == burst_end_) {
                flush();
            }
        }
        return true;
    }

    void send_next()
    {
        if (blocks_ == burst_end_) {
            begin_burst(pdus_.front());
        } else if (packet_.first && (pdus_.empty() || pdus_.front().time ||
                                     blocks_ + packets_in(pdus_.front()) > burst_end_)) {
            send_idle();
            return;
        }
        const std::vector<std::uint8_t>& pdu = pdus_.front().bytes;
        const std::size_t count = std::min(coder_.capacity(), pdu.size() - sent_);
        packet_.payload.assign(pdu.data() + sent_, pdu.data() + sent_ + count);
        packet_.total_bytes = pdu.size();
        sent_ += count;
        send(sent_ == pdu.size());
        if (packet_.first) {
            waiting_ -= pdu.size() + kBytesForQueuing;
            pdus_.pop_front();
            sent_ = 0;
        }
    }

    std::size_t packets_in(const waiting_pdu& pdu) const
    {
        return std::max<std::size_t>((pdu.bytes.size() + coder_.capacity() - 1) / coder_.capacity(),
                                     1);
    }

    void begin_burst(const waiting_pdu& pdu)
    {
        coder_.begin_burst();
        // A receiver finds the clock offset from two fields or more. Without that offset, 16QAM and
        // 64QAM do not bear the drift within a block. And at the low SNRs of ldpc, one field may be
        // chance.
        const bool single = coder_.waveform().bits_per_symbol() <= 2 && !coder_.describes_itself();
        const std::size_t least = std::max<std::size_t>(packets_in(pdu), single ? 1 : 2);
        const std::size_t unit = settings_.whole_frames ? blocks_per_frame_ : 1;
        const std::size_t blocks = (least + unit - 1) / unit * unit;
        burst_end_ = blocks_ + blocks;
        burst_ = burst_record(blocks * coder_.waveform().bits_per_block(), pdu.time);
    }

    std::uint64_t burst_end_ = 0; ///< in blocks_
    std::size_t sent_ = 0;        ///< bytes of the first PDU
    std::deque<waiting_pdu> pdus_;
    std::size_t waiting_ = 0; ///< bytes
    std::atomic<std::uint64_t> dropped_ = 0;
};

} // namespace

std::shared_ptr<packet_encoder> packet_encoder::make(const Waveform& waveform,
                                                     const packet_settings& packets,
                                                     const stream_settings& stream)
{
    if (stream.pdus) {
        return gnuradio::make_block_sptr<pdu_encoder>(waveform, packets, stream);
    }
    return gnuradio::make_block_sptr<byte_encoder>(waveform, packets, stream);
}

} // namespace gr::hrisotfs
