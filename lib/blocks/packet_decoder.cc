#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>

#include <cmath>

namespace gr::hrisotfs
{
namespace
{

constexpr const char* kNeedsCode =
    "with fec ldpc, the LLRs must come from a JCEDD Receiver whose code has a header";

class decoder final : public packet_decoder
{
public:
    decoder(const Waveform& waveform, const packet_settings& packets, packet_function deliver)
        : packet_decoder("packet_decoder", ports(1, {sizeof(float)}), ports(0, {1})),
          described_(packets.fec == "ldpc"), codec_(packet_codec::for_receiver(waveform, packets)),
          deliver_(std::move(deliver))
    {
        message_port_register_out(keys::get().pdus);
    }

    packet_totals totals() const override
    {
        const std::lock_guard lock(mutex_);
        return totals_;
    }

    void observe(const check_function& observer) override { observer_ = observer; }

private:
    void reset() override
    {
        llr_.clear();
        width_ = described_ ? 0 : codec_->bits();
        report_ = nullptr;
        stream_.reset();
        unreported_ = outstanding_ = 0;
        gathering_ = false;
        const std::lock_guard lock(mutex_);
        totals_ = {};
    }

    bool step(const std::vector<input>& inputs) override
    {
        const auto* llr = static_cast<const float*>(inputs[0].items);
        queued_ = 0;
        get_tags_in_window(tags_, 0, 0, inputs[0].count, keys::get().report);
        std::size_t used = 0;
        for (const gr::tag_t& report : tags_) {
            const std::size_t at = report.offset - first_offset(0);
            gather(llr + used, at - used);
            used = at;
            begin_block(report.value);
        }
        if (described_ && !report_ && inputs[0].count > 0) {
            throw std::runtime_error(kNeedsCode);
        }
        gather(llr + used, inputs[0].count - used);
        consume(0, inputs[0].count);
        if (inputs[0].last) {
            const std::lock_guard lock(mutex_);
            totals_.lost += outstanding_;
        }
        return !inputs[0].last;
    }

    /// Decodes each block that these LLRs complete.
    void gather(const float* llr, std::size_t left)
    {
        while (left > 0 && width_ > 0) {
            const std::size_t count = std::min(left, width_ - llr_.size());
            if (count == width_) {
                decode(llr);
            } else if (llr_.insert(llr_.end(), llr, llr + count); llr_.size() == width_) {
                decode(llr_.data());
                llr_.clear();
            }
            llr += count;
            left -= count;
        }
    }

    void begin_block(const pmt::pmt_t& report)
    {
        const keys& key = keys::get();
        const auto find = [&](const pmt::pmt_t& name) {
            const pmt::pmt_t found = pmt::assq(name, report);
            return pmt::is_pair(found) ? pmt::cdr(found) : pmt::PMT_NIL;
        };
        if (pmt::is_uint64(find(key.length)) != described_) {
            throw std::runtime_error(described_ ? kNeedsCode
                                                : "the receiver has a code, so fec must be ldpc");
        }
        report_ = report;
        if (described_) {
            llr_.clear();
            width_ = std::min<std::uint64_t>(pmt::to_uint64(find(key.length)), codec_->bits());
            choice_ = {pmt::symbol_to_string(find(key.modulation)),
                       pmt::symbol_to_string(find(key.code_rate))};
        }
        const std::lock_guard lock(mutex_);
        if (const pmt::pmt_t snr_db = find(key.snr_db);
            pmt::is_real(snr_db) && std::isfinite(pmt::to_double(snr_db))) {
            ++totals_.reports;
            totals_.latest_snr_db = pmt::to_double(snr_db);
            totals_.snr_db += totals_.latest_snr_db;
        }
        if (pmt::is_symbol(find(key.best_modulation))) {
            totals_.best_modulation = pmt::symbol_to_string(find(key.best_modulation));
            totals_.best_code_rate = pmt::symbol_to_string(find(key.best_code_rate));
        }
    }

    void decode(const float* llr)
    {
        const bool valid = codec_->decode(llr, width_, packet_);
        // An idle packet bears the next packet's number, so it tells of a loss before a pause.
        const bool ahead = valid && stream_ == packet_.stream && packet_.sequence >= expected_;
        std::uint64_t lost = ahead ? packet_.sequence - expected_ : 0;
        if (valid && !ahead) { // the end of one stream and the beginning of another
            lost = outstanding_ + (!packet_.pdu && packet_.total_bytes > 0 ? packet_.sequence : 0);
        }
        const bool useful = valid && !packet_.idle;
        {
            const std::lock_guard lock(mutex_);
            totals_.failed += valid ? 0 : 1;
            totals_.lost += lost;
            totals_.ok += useful ? 1 : 0;
            totals_.bytes += useful ? packet_.payload.size() : 0;
            if (valid) {
                totals_.modulation = choice_.modulation;
                totals_.code_rate = choice_.rate;
            }
        }
        if (valid) {
            gathering_ = gathering_ && ahead && lost == 0;
            stream_ = packet_.stream;
            expected_ = packet_.sequence + (useful ? 1 : 0);
            unreported_ += lost;
            outstanding_ = packets_to_come();
        }
        if (useful) {
            pass_on();
        }
        if (observer_ && report_) {
            observer_(report_, valid);
        }
    }

    /// How many packets follow packet_, if its stream of bytes has announced its length.
    std::uint64_t packets_to_come() const
    {
        if (const std::uint64_t size = packet_.payload.size(); packet_.offset) {
            const std::uint64_t end = std::min(*packet_.offset + size, packet_.total_bytes);
            return packet_.pdu || size == 0 ? 0 : (packet_.total_bytes - end + size - 1) / size;
        }
        const std::uint64_t all =
            (packet_.total_bytes + codec_->capacity() - 1) / codec_->capacity();
        return packet_.pdu || all < expected_ ? 0 : all - expected_;
    }

    void pass_on()
    {
        const pmt::pmt_t record = to_record(packet_, std::exchange(unreported_, 0));
        const std::vector<std::uint8_t>& payload = packet_.payload;
        if (!payload.empty()) {
            tag(0, keys::get().packet, record, queued_);
            std::copy(payload.begin(), payload.end(), queue<std::uint8_t>(0, payload.size()));
            queued_ += payload.size();
        }
        if (packet_.first) {
            message_.clear();
        }
        gathering_ =
            (gathering_ || packet_.first) && message_.size() + payload.size() <= kMostPduBytes;
        if (gathering_) {
            message_.insert(message_.end(), payload.begin(), payload.end());
            if (packet_.last) {
                const pmt::pmt_t about = pmt::dict_delete(record, keys::get().length);
                message_port_pub(keys::get().pdus,
                                 pmt::cons(about, pmt::init_u8vector(message_.size(), message_)));
                gathering_ = false;
            }
        }
        if (deliver_) {
            deliver_(packet_);
        }
    }

    bool described_; ///< each block's report tells its size
    std::unique_ptr<packet_codec> codec_;
    std::size_t width_ = 0; ///< of the block in hand
    pmt::pmt_t report_;     ///< of the block in hand
    ::hrisotfs::CodeChoice choice_;
    packet_function deliver_;
    check_function observer_;
    std::vector<float> llr_;
    std::vector<gr::tag_t> tags_;
    packet packet_;
    std::optional<std::uint32_t> stream_;
    std::uint32_t expected_ = 0;
    std::uint64_t unreported_ = 0;  ///< lost since the last packet that was passed on
    std::uint64_t outstanding_ = 0; ///< lost, should the stream end here
    std::size_t queued_ = 0;
    bool gathering_ = false;
    std::vector<std::uint8_t> message_;
    mutable std::mutex mutex_;
    packet_totals totals_;
};

} // namespace

std::shared_ptr<packet_decoder> packet_decoder::make(const Waveform& waveform,
                                                     const packet_settings& packets,
                                                     packet_function deliver)
{
    return gnuradio::make_block_sptr<decoder>(waveform, packets, std::move(deliver));
}

} // namespace gr::hrisotfs
