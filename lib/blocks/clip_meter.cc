#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>
#include <hrisotfs/clipping.h>

#include <atomic>

namespace gr::hrisotfs
{
namespace
{

class meter final : public clip_meter
{
public:
    meter() : clip_meter("clip_meter", ports(1, {sizeof(Sample)}), ports(0, {})) {}

    double clipped() const override { return share_; }

private:
    void reset() override
    {
        counter_ = {};
        share_ = 0;
    }

    bool step(const std::vector<input>& inputs) override
    {
        counter_.add(static_cast<const Sample*>(inputs[0].items), inputs[0].count);
        share_ = counter_.share();
        consume(0, inputs[0].count);
        return !inputs[0].last;
    }

    ::hrisotfs::ClipCounter counter_;
    std::atomic<double> share_ = 0;
};

} // namespace

std::shared_ptr<clip_meter> clip_meter::make() { return gnuradio::make_block_sptr<meter>(); }

} // namespace gr::hrisotfs
