#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>
#include <hrisotfs/modem.h>

namespace gr::hrisotfs
{
namespace
{

class modulator final : public stream_block
{
public:
    explicit modulator(const Waveform& waveform)
        : stream_block("otfs_modulator", ports(1, {1}), ports(1, {sizeof(Sample)})),
          waveform_(waveform), modem_(waveform)
    {
    }

private:
    void reset() override
    {
        sequence_ = 0;
        bits_.clear();
    }

    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        const auto* bits = static_cast<const std::uint8_t*>(in.items);
        const std::size_t wanted = waveform_.bits_per_block();
        int used = 0;
        while (used < in.count) {
            const auto take = std::min<std::size_t>(in.count - used, wanted - bits_.size());
            bits_.insert(bits_.end(), bits + used, bits + used + take);
            used += static_cast<int>(take);
            if (bits_.size() == wanted && send_block()) {
                break;
            }
        }
        consume(0, used);
        if (!in.last || used < in.count) {
            return true;
        }
        if (!bits_.empty()) {
            bits_.resize(wanted, 0);
            send_block();
        }
        return false;
    }

    /// Returns whether that completed a frame.
    bool send_block()
    {
        std::uint8_t seen = 0;
        for (const std::uint8_t bit : bits_) {
            seen |= bit;
        }
        if (seen > 1) {
            throw std::invalid_argument("the input holds a byte above 1; it must be one bit to a "
                                        "byte, as Unpack K Bits gives");
        }
        const int block = static_cast<int>(sequence_ % waveform_.blocks_per_frame());
        if (block == 0) {
            // A step ends with its frame, so a frame begins with its step.
            tag(0, keys::get().frame_start,
                pmt::from_uint64(sequence_ / waveform_.blocks_per_frame()), 0);
        }
        const int length = waveform_.segment_start(block + 1) - waveform_.segment_start(block);
        modem_.modulate_segment(block, bits_.data(), queue<Sample>(0, length));
        bits_.clear();
        ++sequence_;
        return block + 1 == waveform_.blocks_per_frame();
    }

    Waveform waveform_;
    ::hrisotfs::Modem modem_;
    std::uint64_t sequence_ = 0;
    std::vector<std::uint8_t> bits_;
};

} // namespace

std::shared_ptr<stream_block> make_modulator(const Waveform& waveform)
{
    return gnuradio::make_block_sptr<modulator>(waveform);
}

} // namespace gr::hrisotfs
