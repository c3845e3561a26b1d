#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>

namespace gr::hrisotfs
{
namespace
{

class ldpc_encoder final : public stream_block
{
public:
    explicit ldpc_encoder(::hrisotfs::Ldpc code)
        : stream_block("ldpc_encoder", ports(1, {1}), ports(1, {1})), code_(std::move(code)),
          blocks_per_frame_(code_.waveform().blocks_per_frame())
    {
    }

private:
    void reset() override
    {
        info_.clear();
        block_ = 0;
    }

    std::size_t lookahead() const override
    {
        return blocks_in_flight(blocks_per_frame_) * code_.info_bits();
    }

    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        const auto* bits = static_cast<const std::uint8_t*>(in.items);
        std::size_t used = 0;
        for (bool frame_ended = false; used < static_cast<std::size_t>(in.count) && !frame_ended;) {
            const std::size_t wanted =
                std::size_t{1} * code_.group_at(block_, blocks_per_frame_) * code_.info_bits();
            const std::size_t count = std::min(in.count - used, wanted - info_.size());
            info_.insert(info_.end(), bits + used, bits + used + count);
            used += count;
            if (info_.size() == wanted) {
                send();
                frame_ended = block_ == 0;
            }
        }
        consume(0, static_cast<int>(used));
        if (in.last && in.count == 0) {
            send();
            return false;
        }
        return true;
    }

    void send()
    {
        require_bits(info_);
        const std::size_t blocks = (info_.size() + code_.info_bits() - 1) / code_.info_bits();
        info_.resize(blocks * code_.info_bits(), 0);
        code_.encode(info_.data(), static_cast<int>(blocks),
                     queue<std::uint8_t>(0, blocks * code_.waveform().bits_per_block()));
        block_ = (block_ + static_cast<int>(blocks)) % blocks_per_frame_;
        info_.clear();
    }

    ::hrisotfs::Ldpc code_;
    int blocks_per_frame_;
    int block_ = 0; ///< of its frame
    std::vector<std::uint8_t> info_;
};

} // namespace

std::shared_ptr<stream_block> make_ldpc_encoder(const ::hrisotfs::Ldpc& code)
{
    return gnuradio::make_block_sptr<ldpc_encoder>(code);
}

} // namespace gr::hrisotfs
