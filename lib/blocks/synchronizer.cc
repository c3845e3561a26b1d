#include "records.h"

#include <gnuradio/hrisotfs/radio_blocks.h>
#include <hrisotfs/clipping.h>

#include <atomic>

namespace gr::hrisotfs
{
namespace
{

constexpr int kMostSearchedInStep = 1 << 16;

class otfs_synchronizer final : public synchronizer
{
public:
    otfs_synchronizer(const Waveform& waveform, const ::hrisotfs::SyncSettings& settings)
        : synchronizer("otfs_synchronizer",
                       settings.offset_hz == 0 ? ports(1, {sizeof(Sample)})
                                               : ports(2, {sizeof(Sample), sizeof(Sample)}),
                       ports(1, {sizeof(Sample)})),
          waveform_(waveform), settings_(settings), core_(std::in_place, waveform, settings)
    {
        message_port_register_out(keys::get().sync);
        // GNU Radio sizes the buffer before this block by this rate. With the default 64 kB,
        // waking the source costs a tenth of the receiver's time.
        set_relative_rate(1, kMostSearchedInStep / 2);
    }

    sync_totals totals() const override
    {
        const std::lock_guard lock(mutex_);
        return totals_;
    }

    double clipped() const override { return clipped_; }

private:
    void reset() override
    {
        core_.emplace(waveform_, settings_);
        scarce_ = 0;
        clipping_ = {};
        clipped_ = 0;
        frame_ = 0;
        const std::lock_guard lock(mutex_);
        totals_ = {};
    }

    std::size_t lookahead() const override
    {
        return 2 * blocks_in_flight(waveform_.blocks_per_frame()) * waveform_.block_period();
    }

    bool wants(int port) const override { return port == scarce_; }

    bool step(const std::vector<input>& inputs) override
    {
        scarce_ = inputs.back().count < inputs[0].count ? 1 : 0;
        const input& in = inputs[scarce_];
        const int count = std::min(in.count, kMostSearchedInStep);
        core_->push(static_cast<const Sample*>(inputs[0].items), count,
                    static_cast<const Sample*>(inputs.back().items));
        clipping_.add(static_cast<const Sample*>(inputs[0].items), count);
        clipped_ = clipping_.share();
        for (int port = 0; port < static_cast<int>(inputs.size()); ++port) {
            consume(port, count);
        }
        const bool ended = in.last && count == in.count;
        if (ended) {
            core_->finish();
        }
        std::size_t queued = 0;
        for (::hrisotfs::SyncReport report; core_->next(report);) {
            const pmt::pmt_t record = to_record(report);
            const std::vector<Sample>& samples = core_->frame();
            if (report.locked) {
                tag(0, keys::get().frame_start, pmt::from_uint64(frame_++), queued);
                tag(0, keys::get().frame_length, pmt::from_uint64(samples.size()), queued);
                tag(0, keys::get().sync, record, queued);
                std::copy(samples.begin(), samples.end(), queue<Sample>(0, samples.size()));
                queued += samples.size();
            }
            count_in(report);
            message_port_pub(keys::get().sync, record);
        }
        return !ended;
    }

    void count_in(const ::hrisotfs::SyncReport& report)
    {
        const std::lock_guard lock(mutex_);
        totals_.locks += report.locked && !totals_.latest.locked ? 1 : 0;
        totals_.latest = report;
        totals_.blocks += report.blocks;
        totals_.carrier_offset_hz += report.blocks * report.carrier_offset_hz;
        totals_.clock_offset_ppm += report.blocks * report.clock_offset_ppm;
        totals_.snr_db += report.blocks * report.snr_db;
    }

    Waveform waveform_;
    ::hrisotfs::SyncSettings settings_;
    std::optional<::hrisotfs::Synchronizer> core_;
    int scarce_ = 0; ///< the input that had the fewer items
    ::hrisotfs::ClipCounter clipping_;
    std::atomic<double> clipped_ = 0;
    std::uint64_t frame_ = 0;
    mutable std::mutex mutex_;
    sync_totals totals_;
};

} // namespace

std::shared_ptr<synchronizer> synchronizer::make(const Waveform& waveform)
{
    return make(waveform, {});
}

std::shared_ptr<synchronizer> synchronizer::make(const Waveform& waveform,
                                                 const ::hrisotfs::SyncSettings& settings)
{
    return gnuradio::make_block_sptr<otfs_synchronizer>(waveform, settings);
}

} // namespace gr::hrisotfs
