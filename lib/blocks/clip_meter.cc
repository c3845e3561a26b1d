#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>

#include <atomic>

namespace gr::hrisotfs
{
namespace
{

constexpr std::size_t kLook = 2048;
constexpr std::size_t kPeriod = 16 * kLook;
// A short recording may be a single burst, so at first every sample is looked at.
constexpr std::uint64_t kFirstLooks = 64;

class meter final : public clip_meter
{
public:
    meter() : clip_meter("clip_meter", ports(1, {sizeof(Sample)}), ports(0, {})) {}

    double clipped() const override { return share_; }

private:
    void reset() override
    {
        held_.clear();
        to_skip_ = 0;
        looks_ = weight_ = clipped_ = 0;
        share_ = 0;
    }

    bool step(const std::vector<input>& inputs) override
    {
        const auto* next = static_cast<const Sample*>(inputs[0].items);
        for (std::size_t left = inputs[0].count; left > 0;) {
            const std::size_t count =
                std::min(left, to_skip_ > 0 ? to_skip_ : kLook - held_.size());
            if (to_skip_ > 0) {
                to_skip_ -= count;
            } else if (held_.insert(held_.end(), next, next + count); held_.size() == kLook) {
                look();
            }
            next += count;
            left -= count;
        }
        consume(0, inputs[0].count);
        return !inputs[0].last;
    }

    void look()
    {
        const std::size_t stands_for = ++looks_ > kFirstLooks ? kPeriod : kLook;
        clipped_ += stands_for / kLook * ::hrisotfs::clipped_parts(held_.data(), kLook);
        weight_ += 2 * stands_for;
        share_ = static_cast<double>(clipped_) / static_cast<double>(weight_);
        to_skip_ = stands_for - kLook;
        held_.clear();
    }

    std::vector<Sample> held_;
    std::size_t to_skip_ = 0;
    std::uint64_t looks_ = 0;
    std::uint64_t weight_ = 0;
    std::uint64_t clipped_ = 0;
    std::atomic<double> share_ = 0;
};

} // namespace

std::shared_ptr<clip_meter> clip_meter::make() { return gnuradio::make_block_sptr<meter>(); }

} // namespace gr::hrisotfs
