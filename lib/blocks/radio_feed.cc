// The last block before a radio's sink. It adds the silence that drivers need, and turns the
// modulator's `burst` tags into the tags that gr-uhd and gr-soapy take.
#include "records.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/hrisotfs/radio_blocks.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <thread>

namespace gr::hrisotfs
{
namespace
{

constexpr std::uint64_t kMostSamplesInStep = 1 << 16;
constexpr int kOutputSamples = 1 << 19;
// What the flush adds to its estimate of the driver's queue, for what is on its way to the device:
// libhackrf keeps four buffers in flight.
constexpr double kDeviceBuffers = 4;
constexpr double kDeviceSeconds = 0.25;
// The pulse and the narrowest resampling filter delay a burst's end by less than this, in symbols.
constexpr int kFilterSymbols = 128;

/// How far the samples written so far are ahead of a radio that sends them at its own pace.
class backlog
{
public:
    explicit backlog(double rate) : rate_(rate) {}

    /// In samples, as of now. The samples still `unread` by the sink correct the clocks' drift.
    double update(double unread)
    {
        const auto now = std::chrono::steady_clock::now();
        const std::chrono::duration<double> passed = now - std::exchange(then_, now);
        samples_ = std::max(samples_ - passed.count() * rate_, unread);
        return samples_;
    }

    void add(double samples)
    {
        samples_ += samples;
        most_ = std::max(most_, samples_);
    }

    /// The queues of GNU Radio and of the driver held no more than this.
    double most() const { return most_; }

private:
    double rate_;
    double samples_ = 0;
    double most_ = 0;
    std::chrono::steady_clock::time_point then_ = std::chrono::steady_clock::now();
};

class feed final : public radio_feed
{
public:
    feed(const Waveform& waveform, const feed_settings& settings)
        : radio_feed("radio_feed", ports(1, {sizeof(Sample)}), ports(1, {sizeof(Sample)})),
          settings_(settings), samples_per_symbol_(settings.rate / waveform.sample_rate()),
          // The gap is so long that the synchroniser finds silence wherever a field is due.
          gap_symbols_(waveform.reflect_start(0) + 2 * waveform.sync_length()),
          closing_symbols_(std::max(::hrisotfs::closing_silence(waveform), gap_symbols_)),
          backlog_(settings.rate)
    {
        set_min_output_buffer(0, kOutputSamples);
    }

    std::uint64_t underruns() const override { return underruns_; }

private:
    void reset() override
    {
        backlog_ = backlog(settings_.rate);
        begun_ = dry_ = false;
        to_copy_ = to_add_ = in_bursts_ = flushed_ = underruns_ = 0;
        held_ = 0;
    }

    int held(int /*port*/) const override { return held_; }
    bool wants(int /*port*/) const override { return to_copy_ > 0 || to_add_ == 0; }

    bool step(const std::vector<input>& inputs) override
    {
        const input& in = inputs[0];
        ahead_ = backlog_.update(unread());
        held_ = 0;
        if (to_copy_ == 0 && to_add_ > 0) {
            add_silence();
        } else if (in.count == 0) {
            return !in.last || finish();
        } else if (settings_.bursts) {
            step_bursts(in);
        } else {
            step_stream(in);
        }
        return true;
    }

    void step_stream(const input& in)
    {
        if (!std::exchange(begun_, true) && settings_.lead > 0) {
            to_add_ = settings_.lead;
            add_silence();
            return;
        }
        const bool dry = settings_.lead > 0 && ahead_ < static_cast<double>(settings_.buffer);
        underruns_ += dry && !dry_ ? 1 : 0;
        dry_ = dry;
        copy(in, in.count);
    }

    void step_bursts(const input& in)
    {
        if (to_copy_ == 0 && !begin_burst(in)) {
            return;
        }
        to_copy_ -= copy(in, std::min<std::uint64_t>(in.count, to_copy_));
    }

    /// Passes over the silence between bursts. Returns whether a burst begins with the first item.
    bool begin_burst(const input& in)
    {
        const keys& key = keys::get();
        get_tags_in_window(tags_, 0, 0, in.count, key.burst);
        if (tags_.empty()) {
            // An interpolator may make a symbol's first samples before it passes on its tag.
            const int late = static_cast<int>(samples_per_symbol_) + 4;
            held_ = in.from == origin::buffer && !in.last ? std::min(in.count, late) : 0;
            consume(0, in.count - held_);
            return false;
        }
        if (const auto before = static_cast<int>(tags_[0].offset - first_offset(0)); before > 0) {
            consume(0, before);
            return false;
        }
        const pmt::pmt_t time = time_of(tags_[0].value);
        // Each padded burst takes a buffer's time. Waiting here lets later bursts share a buffer,
        // where otherwise they would queue in the driver.
        if (!time && settings_.buffer > 0 && ahead_ > static_cast<double>(settings_.buffer)) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
            return false;
        }
        const bool followed = !time && tags_.size() > 1 && !time_of(tags_[1].value);
        const std::uint64_t symbols = pmt::to_uint64(entry(tags_[0].value, key.length));
        std::uint64_t length = samples_in(symbols + (followed ? gap_symbols_ : closing_symbols_));
        if (!followed && settings_.buffer > 0) {
            const std::uint64_t over = (in_bursts_ + length) % settings_.buffer;
            length += (settings_.buffer - over) % settings_.buffer;
        }
        in_bursts_ += length;
        to_copy_ = samples_in(symbols + kFilterSymbols);
        to_add_ = length - to_copy_;
        begun_ = true;
        mark_start(length);
        if (time) {
            tag(0, key.tx_time, time, 0);
        }
        return true;
    }

    /// At the end of the input. Returns false when the last sample has left the driver's queue.
    bool finish()
    {
        if (to_copy_ > 0) { // the length is promised
            to_add_ += std::exchange(to_copy_, 0);
        } else {
            const double enough = backlog_.most() + kDeviceSeconds * settings_.rate +
                                  kDeviceBuffers * static_cast<double>(settings_.buffer);
            if (!begun_ || flushed_ == settings_.flush || static_cast<double>(flushed_) > enough) {
                return false;
            }
            to_add_ = std::min(settings_.flush - flushed_, kMostSamplesInStep);
            flushed_ += to_add_;
            if (settings_.bursts) {
                mark_start(to_add_);
            }
        }
        add_silence();
        return true;
    }

    void mark_start(std::uint64_t length)
    {
        tag(0, keys::get().tx_sob, pmt::PMT_T, 0);
        tag(0, keys::get().packet_len, pmt::from_long(static_cast<long>(length)), 0);
    }

    std::uint64_t copy(const input& in, std::uint64_t most)
    {
        const std::uint64_t count = std::min(most, kMostSamplesInStep);
        get_tags_in_window(tags_, 0, 0, count);
        for (const gr::tag_t& passed : tags_) {
            if (!pmt::eq(passed.key, keys::get().burst)) {
                tag(0, passed.key, passed.value, passed.offset - first_offset(0));
            }
        }
        std::copy_n(static_cast<const Sample*>(in.items), count, queue<Sample>(0, count));
        consume(0, static_cast<int>(count));
        backlog_.add(static_cast<double>(count));
        return count;
    }

    void add_silence()
    {
        const std::uint64_t count = std::min(to_add_, kMostSamplesInStep);
        std::fill_n(queue<Sample>(0, count), count, Sample{});
        backlog_.add(static_cast<double>(count));
        to_add_ -= count;
        if (settings_.bursts && to_add_ == 0) {
            tag(0, keys::get().tx_eob, pmt::PMT_T, count - 1);
        }
    }

    double unread() const
    {
        gr::buffer& buffer = *detail()->output(0);
        const gr::thread::scoped_lock lock(*buffer.mutex());
        return buffer.bufsize() - 1 - buffer.space_available();
    }

    std::uint64_t samples_in(std::uint64_t symbols) const
    {
        return std::llround(static_cast<double>(symbols) * samples_per_symbol_);
    }

    feed_settings settings_;
    double samples_per_symbol_;
    int gap_symbols_;     ///< after a burst that another follows at once
    int closing_symbols_; ///< after any other burst
    backlog backlog_;
    double ahead_ = 0;
    bool begun_ = false;
    bool dry_ = false;
    int held_ = 0;
    std::uint64_t to_copy_ = 0;   ///< samples of the burst in hand
    std::uint64_t to_add_ = 0;    ///< samples of silence, after the burst
    std::uint64_t in_bursts_ = 0; ///< samples so far; unlock() zeroes GNU Radio's own count
    std::uint64_t flushed_ = 0;
    std::atomic<std::uint64_t> underruns_ = 0;
    std::vector<gr::tag_t> tags_;
};

} // namespace

std::shared_ptr<radio_feed> radio_feed::make(const Waveform& waveform,
                                             const feed_settings& settings)
{
    if (waveform.sync_length() == 0) {
        throw std::invalid_argument("the waveform has no synchronisation field; set its sync");
    }
    if (!(settings.rate >= waveform.sample_rate())) {
        throw std::invalid_argument("the radio's rate is below the symbol rate");
    }
    return gnuradio::make_block_sptr<feed>(waveform, settings);
}

} // namespace gr::hrisotfs
