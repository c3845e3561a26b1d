#include "truth_queue.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/hrisotfs/link_blocks.h>
#include <hrisotfs/random.h>

namespace gr::hrisotfs
{
namespace
{

class link_meter_impl final : public link_meter
{
public:
    link_meter_impl(const Waveform& waveform, int block_bits, std::uint64_t seed)
        : link_meter("link_meter", ports(1, {1, 1}), ports(0, {})), waveform_(waveform),
          seed_(seed), expected_(block_bits)
    {
    }

    meter_totals totals() const override
    {
        const std::lock_guard lock(mutex_);
        return totals_;
    }

private:
    void reset() override
    {
        const std::lock_guard lock(mutex_);
        totals_ = {};
        report_ = nullptr;
        next_sequence_ = 0;
        truth_.clear();
        truth_held_ = 0;
        truth_ended_ = detail()->ninputs() < 2;
    }

    // The truth is drained as it comes, so that lost frames cannot stall the emulator.
    bool wants(int port) const override { return port == 0 ? !awaits_truth() : !truth_ended_; }

    // The scheduler ends a sink as soon as any input is finished and empty, and the truth finishes
    // frames before the bits. So its last item is left in the buffer.
    int held(int port) const override { return port == 1 ? truth_held_ : 0; }

    // unlock() has taken that item away, so a filler takes its place.
    bool resume() override
    {
        if (detail()->ninputs() > 1) {
            detail()->input(1)->buffer()->update_write_pointer(1);
        }
        return true;
    }

    bool block_complete() const { return report_ && compared_ == expected_.size(); }
    bool awaits_truth() const
    {
        return block_complete() && !truth_ended_ && !truth_.reached(sequence_);
    }

    bool step(const std::vector<input>& inputs) override
    {
        if (!truth_ended_) {
            get_tags_in_window(tags_, 1, truth_held_, inputs[1].count);
            truth_.add(tags_);
            truth_held_ = inputs[1].from == origin::buffer ? std::min(inputs[1].count, 1) : 0;
            consume(1, inputs[1].count - truth_held_);
            truth_ended_ = inputs[1].last;
        }
        const input& in = inputs[0];
        const auto* bits = static_cast<const std::uint8_t*>(in.items);
        const std::uint64_t first = first_offset(0);
        get_tags_in_window(tags_, 0, 0, in.count, keys::get().report);
        auto next = tags_.begin();
        if (in.from == origin::lost && !block_complete()) {
            report_ = nullptr;
        }
        int used = 0;
        while (!awaits_truth()) {
            if (block_complete()) {
                count_block();
            }
            if (used == in.count) {
                break;
            }
            for (; next != tags_.end() && next->offset == first + used; ++next) {
                begin_block(next->value);
            }
            const int end = next == tags_.end() ? in.count : static_cast<int>(next->offset - first);
            used += report_ ? compare(bits + used, end - used) : end - used;
        }
        consume(0, used);
        return !in.last || awaits_truth();
    }

    void begin_block(const pmt::pmt_t& report)
    {
        const pmt::pmt_t all = pmt::from_uint64(waveform_.bits_per_block());
        const std::uint64_t bits = pmt::to_uint64(pmt::dict_ref(report, keys::get().length, all));
        if (bits != expected_.size()) {
            throw std::runtime_error("a block has " + std::to_string(bits) + " bits, not " +
                                     std::to_string(expected_.size()) +
                                     "; give the meter the receiver's waveform and code");
        }
        report_ = report;
        compared_ = 0;
        errors_ = 0;
        sequence_ = sequence_of(report);
        ::hrisotfs::test_bits(seed_, sequence_ * expected_.size(), expected_.size(),
                              expected_.data());
    }

    int compare(const std::uint8_t* bits, std::size_t offered)
    {
        const std::size_t count = std::min(offered, expected_.size() - compared_);
        const std::uint8_t* expected = expected_.data() + compared_;
        unsigned errors = 0;
        for (std::size_t i = 0; i < count; ++i) {
            errors += bits[i] != expected[i] ? 1 : 0;
        }
        errors_ += errors;
        compared_ += count;
        return static_cast<int>(count);
    }

    void count_block()
    {
        const keys& key = keys::get();
        const std::lock_guard lock(mutex_);
        totals_.blocks_lost += sequence_ - std::min(sequence_, next_sequence_);
        totals_.add_block(errors_, pmt::to_bool(entry(report_, key.ok)),
                          static_cast<int>(pmt::to_long(entry(report_, key.iterations))),
                          pmt::to_double(entry(report_, key.snr_db)));
        if (const pmt::pmt_t truth = truth_.find(sequence_)) {
            const pmt::pmt_t loss = pmt::dict_ref(truth, key.beam_loss_db, pmt::from_double(0));
            totals_.add_truth(waveform_, paths_of(report_),
                              {paths_of(truth), pmt::to_double(entry(truth, key.noise_var)),
                               pmt::to_double(entry(truth, key.beam_gain)), pmt::to_double(loss)});
        }
        next_sequence_ = sequence_ + 1;
        report_ = nullptr;
    }

    Waveform waveform_;
    std::uint64_t seed_;
    std::vector<std::uint8_t> expected_;
    pmt::pmt_t report_; ///< of the block in hand
    std::uint64_t sequence_ = 0;
    std::size_t compared_ = 0;
    std::uint64_t errors_ = 0;
    std::uint64_t next_sequence_ = 0;
    truth_queue truth_;
    bool truth_ended_ = false;
    int truth_held_ = 0;
    std::vector<gr::tag_t> tags_;
    mutable std::mutex mutex_;
    meter_totals totals_;
};

} // namespace

std::shared_ptr<link_meter> link_meter::make(const Waveform& waveform, std::uint64_t seed)
{
    return gnuradio::make_block_sptr<link_meter_impl>(waveform, waveform.bits_per_block(), seed);
}

std::shared_ptr<link_meter> link_meter::make(const ::hrisotfs::Ldpc& code, std::uint64_t seed)
{
    return gnuradio::make_block_sptr<link_meter_impl>(code.waveform(), code.info_bits(), seed);
}

} // namespace gr::hrisotfs
