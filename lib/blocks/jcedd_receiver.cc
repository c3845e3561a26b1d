#include "whole_frame_block.h"
#include "truth_queue.h"

#include <cmath>

namespace gr::hrisotfs
{
namespace
{

class jcedd_receiver final : public whole_frame_block
{
public:
    jcedd_receiver(const Waveform& waveform, const ::hrisotfs::Ldpc* code,
                   const ::hrisotfs::ReceiverSettings& settings, bool perfect_csi)
        : whole_frame_block("jcedd_receiver",
                            perfect_csi ? ports(2, {sizeof(Sample), 1})
                                        : ports(1, {sizeof(Sample)}),
                            ports(1, {1, sizeof(float), sizeof(Sample)}), waveform),
          reach_hz_(settings.max_doppler_hz), coded_(code != nullptr), perfect_csi_(perfect_csi),
          reports_(waveform.blocks_per_frame()), known_(waveform.blocks_per_frame())
    {
        if (code == nullptr) {
            receiver_.emplace(waveform, settings);
        } else if (code->settings().header && !perfect_csi && settings.has_feedback()) {
            adaptive_.emplace(*code, settings);
        } else {
            receiver_.emplace(*code, settings);
        }
        if (receiver_ && !perfect_csi) {
            receiver_->decode({}); // refuses a waveform with no pilots now, not in the stream
        }
        message_port_register_out(keys::get().report);
        message_port_register_out(keys::get().advice);
    }

private:
    void reset() override
    {
        whole_frame_block::reset();
        truth_.clear();
        warned_hz_ = 0;
        if (adaptive_) {
            adaptive_->reset();
        }
    }

    bool gather(const frame& frame, const input& side) override
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 1, 0, side.count);
        truth_.add(tags);
        consume(1, side.count);
        const int blocks = waveform().whole_blocks(frame.samples.size());
        if (blocks > 0 && !truth_.reached(sequence(frame, blocks - 1)) && !side.last) {
            return false;
        }
        for (int block = 0; block < blocks; ++block) {
            const pmt::pmt_t record = truth_.find(sequence(frame, block));
            if (!record) {
                throw std::runtime_error("no truth came for frame " + std::to_string(frame.number));
            }
            known_[block] = {paths_of(record),
                             pmt::to_double(entry(record, keys::get().noise_var))};
        }
        return true;
    }

    /// Once for each Doppler that is higher than all before it in this run. The emulator gives it
    /// in the srcid of frame_start, for this warning alone: the search never follows it.
    void warn_of_short_search(const frame& frame)
    {
        for (const gr::tag_t& tag : frame.tags) {
            const pmt::pmt_t& note = tag.srcid;
            if (!perfect_csi_ && note && pmt::is_pair(note) &&
                pmt::eq(pmt::car(note), keys::get().max_doppler_hz) &&
                pmt::is_real(pmt::cdr(note)) &&
                pmt::to_double(pmt::cdr(note)) > std::max(reach_hz_ * (1 + 1e-6), warned_hz_)) {
                warned_hz_ = pmt::to_double(pmt::cdr(note));
                warn("the scenario has Dopplers up to " + std::to_string(std::lround(warned_hz_)) +
                     " Hz, but the receiver searches only up to " +
                     std::to_string(std::lround(reach_hz_)) + " Hz; raise its max_doppler_hz");
            }
        }
    }

    void process(const frame& frame) override
    {
        warn_of_short_search(frame);
        const int blocks = waveform().whole_blocks(frame.samples.size());
        if (blocks == 0) {
            return;
        }
        const std::size_t width = waveform().bits_per_block();
        const std::size_t cells = waveform().data_cells();
        const ::hrisotfs::FrameBuffers buffers{
            blocks,
            frame.samples.data() + waveform().block_start(0),
            static_cast<std::size_t>(waveform().block_period()),
            coded_ ? nullptr : queue<std::uint8_t>(0, blocks * width),
            coded_ ? nullptr : queue<float>(1, blocks * width),
            reports_.data(),
            connected(2) ? queue<Sample>(2, blocks * cells) : nullptr};
        queued_ = 0;
        first_ = sequence(frame, 0);
        blocks_ = blocks;
        if (adaptive_) {
            adaptive_->decode(buffers, first_, take_);
            if (const auto best = adaptive_->advice()) {
                message_port_pub(keys::get().advice, to_record(*best));
            }
            return;
        }
        if (perfect_csi_) {
            receiver_->decode_perfect_csi(buffers, known_.data());
        } else {
            receiver_->decode(buffers);
        }
        for (int block = 0; block < blocks; ++block) {
            pass_on(first_ + block, reports_[block]);
        }
    }

    void conclude() override
    {
        queued_ = blocks_ = 0;
        if (adaptive_) {
            adaptive_->finish(take_);
        }
    }

    void pass_on(std::uint64_t sequence, const ::hrisotfs::BlockReport& report)
    {
        const pmt::pmt_t record =
            to_record(sequence, report, adaptive_ ? adaptive_->advice() : std::nullopt);
        const ::hrisotfs::CodeReport& code = report.code;
        std::copy(code.bits.begin(), code.bits.end(), queue<std::uint8_t>(0, code.bits.size()));
        std::copy(code.llr.begin(), code.llr.end(), queue<float>(1, code.llr.size()));
        tag(0, keys::get().report, record, queued_);
        tag(1, keys::get().report, record, queued_);
        queued_ += coded_ ? code.bits.size() : waveform().bits_per_block();
        // The symbols of an interleaved block may have left with an earlier frame.
        if (sequence - first_ < blocks_) {
            tag(2, keys::get().report, record, (sequence - first_) * waveform().data_cells());
        }
        message_port_pub(keys::get().report, record);
    }

    std::optional<::hrisotfs::Receiver> receiver_; ///< or else the next
    std::optional<::hrisotfs::AdaptiveReceiver> adaptive_;
    ::hrisotfs::AdaptiveReceiver::Take take_ = [this](const auto&... block) { pass_on(block...); };
    std::uint64_t first_ = 0; ///< the sequence number of this step's first block
    std::uint64_t blocks_ = 0;
    std::size_t queued_ = 0; ///< bits
    double reach_hz_;
    double warned_hz_ = 0;
    bool coded_;
    bool perfect_csi_;
    std::vector<::hrisotfs::BlockReport> reports_;
    std::vector<::hrisotfs::KnownChannel> known_;
    truth_queue truth_;
};

} // namespace

std::shared_ptr<stream_block> make_jcedd_receiver(const Waveform& waveform,
                                                  const ::hrisotfs::ReceiverSettings& settings,
                                                  bool perfect_csi)
{
    return gnuradio::make_block_sptr<jcedd_receiver>(waveform, nullptr, settings, perfect_csi);
}

std::shared_ptr<stream_block> make_jcedd_receiver(const ::hrisotfs::Ldpc& code,
                                                  const ::hrisotfs::ReceiverSettings& settings,
                                                  bool perfect_csi)
{
    return gnuradio::make_block_sptr<jcedd_receiver>(code.waveform(), &code, settings, perfect_csi);
}

} // namespace gr::hrisotfs
