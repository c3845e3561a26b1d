#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>
#include <hrisotfs/random.h>

namespace gr::hrisotfs
{
namespace
{

class bit_source final : public stream_block
{
public:
    bit_source(std::uint64_t seed, std::uint64_t bits)
        : stream_block("test_bit_source", ports(0, {}), ports(1, {1})), seed_(seed),
          end_(bits == 0 ? UINT64_MAX : bits)
    {
    }

private:
    void reset() override { next_ = 0; }

    bool step(const std::vector<input>& /*inputs*/) override
    {
        const std::size_t count = std::min<std::uint64_t>(1 << 18, end_ - next_);
        ::hrisotfs::test_bits(seed_, next_, count, queue<std::uint8_t>(0, count));
        next_ += count;
        return next_ < end_;
    }

    std::uint64_t seed_;
    std::uint64_t end_;
    std::uint64_t next_ = 0;
};

} // namespace

std::shared_ptr<stream_block> make_bit_source(std::uint64_t seed, std::uint64_t bits)
{
    return gnuradio::make_block_sptr<bit_source>(seed, bits);
}

} // namespace gr::hrisotfs
