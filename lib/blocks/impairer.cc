#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>

namespace gr::hrisotfs
{
namespace
{

class impairer final : public stream_block
{
public:
    impairer(const ::hrisotfs::ImpairerSettings& settings, double rms, std::uint64_t seed)
        : stream_block("radio_impairments", ports(1, {sizeof(Sample)}), ports(1, {sizeof(Sample)})),
          fresh_(settings, seed), core_(fresh_), rms_(rms)
    {
    }

private:
    void reset() override { core_ = fresh_; }

    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        get_tags_in_window(tags_, 0, 0, in.count);
        for (const gr::tag_t& passed : tags_) {
            tag(0, passed.key, passed.value, passed.offset - first_offset(0));
        }
        auto* out = queue<Sample>(0, in.count);
        std::copy_n(static_cast<const Sample*>(in.items), in.count, out);
        core_(out, in.count, rms_);
        consume(0, in.count);
        return !in.last;
    }

    ::hrisotfs::Impairer fresh_;
    ::hrisotfs::Impairer core_;
    double rms_;
    std::vector<gr::tag_t> tags_;
};

} // namespace

std::shared_ptr<stream_block> make_impairer(const ::hrisotfs::ImpairerSettings& settings,
                                            double rms, std::uint64_t seed)
{
    return gnuradio::make_block_sptr<impairer>(settings, rms, seed);
}

} // namespace gr::hrisotfs
