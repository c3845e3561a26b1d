#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>
#include <hrisotfs/modem.h>

namespace gr::hrisotfs
{
namespace
{

constexpr long kSamplesInPage = 4096 / sizeof(Sample);

class modulator final : public stream_block
{
public:
    explicit modulator(const Waveform& waveform)
        : stream_block("otfs_modulator", ports(1, {1}), ports(1, {sizeof(Sample)})),
          usual_(waveform.modulation()), waveform_(waveform), modem_(std::in_place, waveform)
    {
        // Just under a whole number of frames, once it is rounded up to pages. A full buffer then
        // ends after a frame's last pilot, and the surface takes that frame in one piece.
        const long frames = min_output_buffer(0) / waveform.frame_length();
        if (frames > 0) {
            set_min_output_buffer(0, (frames + 1) * waveform.frame_length() - kSamplesInPage);
        }
    }

private:
    void reset() override
    {
        frame_ = burst_blocks_ = 0;
        block_ = 0;
        burst_ = nullptr;
        bits_.clear();
        modulate_in(usual_);
    }

    std::size_t lookahead() const override
    {
        return blocks_in_flight(waveform_.blocks_per_frame()) * waveform_.bits_per_block();
    }

    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        const auto* bits = static_cast<const std::uint8_t*>(in.items);
        const int offered = up_to_next_tag(in);
        const std::size_t wanted = waveform_.bits_per_block();
        int used = 0;
        while (used < offered) {
            const auto take = std::min<std::size_t>(offered - used, wanted - bits_.size());
            bits_.insert(bits_.end(), bits + used, bits + used + take);
            used += static_cast<int>(take);
            if (bits_.size() == wanted && send_block()) {
                break;
            }
        }
        consume(0, used);
        if (!in.last || in.count > 0) {
            return true;
        }
        if (!bits_.empty()) {
            bits_.resize(wanted, 0);
            send_block();
        }
        return false;
    }

    /// Heeds a modulation and a burst that are tagged on the first item, in that order. Returns the
    /// items before any later such tag.
    int up_to_next_tag(const input& in)
    {
        const std::size_t frame =
            std::size_t{1} * waveform_.blocks_per_frame() * waveform_.bits_per_block();
        auto count = static_cast<int>(std::min<std::size_t>(in.count, frame));
        for (const pmt::pmt_t& key : {keys::get().otfs_modulation, keys::get().burst}) {
            get_tags_in_window(tags_, 0, 0, count, key);
            for (const gr::tag_t& tag : tags_) {
                if (tag.offset > first_offset(0)) {
                    count = std::min(count, static_cast<int>(tag.offset - first_offset(0)));
                } else if (pmt::eq(key, keys::get().burst)) {
                    begin_burst(tag.value);
                } else if (pmt::is_symbol(tag.value)) {
                    modulate_in(pmt::symbol_to_string(tag.value));
                }
            }
        }
        return count;
    }

    void modulate_in(const std::string& modulation)
    {
        if (modulation != waveform_.modulation()) {
            waveform_ = waveform_.with_modulation(modulation);
            modem_.emplace(waveform_);
            bits_.clear();
        }
    }

    void begin_burst(const pmt::pmt_t& record)
    {
        bits_.clear();
        frame_ += std::exchange(block_, 0) > 0 ? 1 : 0;
        burst_blocks_ =
            pmt::to_uint64(entry(record, keys::get().length)) / waveform_.bits_per_block();
        const std::uint64_t frames = burst_blocks_ / waveform_.blocks_per_frame();
        const auto rest = static_cast<int>(burst_blocks_ % waveform_.blocks_per_frame());
        burst_ = burst_record(frames * waveform_.frame_length() + waveform_.segment_start(rest),
                              time_of(record));
    }

    /// Returns whether that completed a frame.
    bool send_block()
    {
        require_bits(bits_);
        if (block_ == 0) {
            tag_frame();
        }
        const int length = waveform_.segment_start(block_ + 1) - waveform_.segment_start(block_);
        modem_->modulate_segment(block_, bits_.data(), queue<Sample>(0, length));
        bits_.clear();
        const bool burst_ends = burst_blocks_ > 0 && --burst_blocks_ == 0;
        if (burst_ends) {
            const int silence = ::hrisotfs::closing_silence(waveform_);
            std::fill_n(queue<Sample>(0, silence), silence, Sample{});
        }
        if (++block_ < waveform_.blocks_per_frame() && !burst_ends) {
            return false;
        }
        ++frame_;
        block_ = 0;
        return true;
    }

    // A step ends with its frame, so a frame begins with its step.
    void tag_frame()
    {
        const keys& key = keys::get();
        tag(0, key.frame_start, pmt::from_uint64(frame_), 0);
        if (burst_) {
            tag(0, key.burst, std::exchange(burst_, nullptr), 0);
        }
        if (burst_blocks_ > 0 &&
            burst_blocks_ <= static_cast<std::uint64_t>(waveform_.blocks_per_frame())) {
            const int length = waveform_.segment_start(static_cast<int>(burst_blocks_));
            tag(0, key.frame_length, pmt::from_uint64(length), 0);
            tag(0, key.burst_end, pmt::PMT_T, 0);
        }
    }

    std::string usual_; ///< the modulation before any tag
    Waveform waveform_;
    std::optional<::hrisotfs::Modem> modem_;
    std::uint64_t frame_ = 0;
    int block_ = 0;
    std::uint64_t burst_blocks_ = 0; ///< that are still to come; 0 outside a burst
    pmt::pmt_t burst_;               ///< its tag, until that has gone out
    std::vector<std::uint8_t> bits_;
    std::vector<gr::tag_t> tags_;
};

} // namespace

std::shared_ptr<stream_block> make_modulator(const Waveform& waveform)
{
    return gnuradio::make_block_sptr<modulator>(waveform);
}

} // namespace gr::hrisotfs
