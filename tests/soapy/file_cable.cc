// A SoapySDR device whose cable is the file $FILE_CABLE, with the habits of real drivers.
//
// It sends from a queue at the sample rate, sends zeros while that is empty, and discards what is
// queued when it stops, as Lime's driver does. It receives the file at the sample rate and a tenth
// of its level, with an overflow at the start and whenever the reader falls a queue behind, and
// then zeros. It rounds its rate to a divisor of its clock, and logs each setting to CABLE.log.
//
// Arguments: queue=SAMPLES; clock=HZ; after=SAMPLES with fault=timeout, error or block, which
// begins there; fault=setup; absent=1; filter=HZ, the width at the start; widest=HZ, the widest
// filter that it lists.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <thread>
#include <utility>

namespace
{

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using SoapySDR::Kwargs;

class FileCable : public SoapySDR::Device
{
public:
    explicit FileCable(Kwargs arguments)
        : path_(std::getenv("FILE_CABLE")), log_(path_ + ".log"), fault_(arguments["fault"])
    {
        const auto number = [&](const char* key, double otherwise) {
            return arguments.count(key) != 0 ? std::stod(arguments[key]) : otherwise;
        };
        capacity_ = number("queue", 1 << 20);
        after_ = number("after", 1e18);
        clock_ = number("clock", 0);
        filter_ = number("filter", 1.5e6);
        widest_ = number("widest", 4e7);
        if (arguments.count("absent") != 0) {
            throw std::runtime_error("no such device");
        }
    }

    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32};
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"CABLE", "NONE"}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 1e7}}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, widest_}}; }
    double getSampleRate(int, size_t) const override { return rate_; }
    double getBandwidth(int, size_t) const override { return filter_; }
    bool hasGainMode(int, size_t) const override { return true; }
    bool getGainMode(int, size_t) const override { return true; }
    bool hasIQBalance(int, size_t) const override { return true; }
    bool hasDCOffset(int, size_t) const override { return true; }

    void setSampleRate(int, size_t, double rate) override
    {
        rate_ = clock_ > 0 ? clock_ / std::round(clock_ / rate) : rate;
        note("rate", rate);
    }
    void setFrequency(int, size_t, double hz, const Kwargs&) override { note("frequency", hz); }
    void setGain(int, size_t, double db) override { note("gain", db); }
    void setGainMode(int, size_t, bool automatic) override { note("agc", automatic); }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", name); }
    void setBandwidth(int, size_t, double hz) override { note("bandwidth", hz); }
    void setIQBalance(int, size_t, const std::complex<double>& x) override { note("balance", x); }
    void setDCOffset(int, size_t, const std::complex<double>& x) override { note("dc", x); }

    SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                                  const Kwargs&) override
    {
        if (fault_ == "setup") {
            throw std::runtime_error("the stream is busy");
        }
        sends_ = direction == SOAPY_SDR_TX;
        file_.open(path_, (sends_ ? std::ios::out : std::ios::in) | std::ios::binary);
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        began_ = Clock::now();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        if (sends_) {
            play();
        }
        queue_.clear();
        file_.close();
        return 0;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long timeout_us) override
    {
        const int room = await(timeout_us, [this] { return play(), capacity_ - queue_.size(); });
        if (room < 0) {
            return room;
        }
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        const size_t taken = std::min<size_t>(count, room);
        queue_.insert(queue_.end(), samples, samples + taken);
        return static_cast<int>(taken);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long timeout_us) override
    {
        const int ready = await(timeout_us, [this] { return due() - done_; });
        if (ready < 0) {
            return ready;
        }
        if (!std::exchange(overflowed_, true)) {
            return SOAPY_SDR_OVERFLOW;
        }
        if (static_cast<size_t>(ready) > capacity_) {
            file_.ignore(ready * sizeof(Sample));
            done_ += ready;
            return SOAPY_SDR_OVERFLOW;
        }
        auto* samples = static_cast<Sample*>(buffers[0]);
        count = std::min<size_t>(count, ready);
        std::fill_n(samples, count, Sample{});
        file_.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
        std::for_each(samples, samples + count, [](Sample& x) { x *= 0.1F; });
        done_ += count;
        return static_cast<int>(count);
    }

private:
    template <typename T>
    void note(const char* name, const T& value)
    {
        log_.precision(12);
        log_ << name << ' ' << value << std::endl;
    }

    /// The samples that the converter has handled by now.
    size_t due() const
    {
        return std::min(after_,
                        std::chrono::duration<double>(Clock::now() - began_).count() * rate_);
    }

    void play()
    {
        std::vector<Sample> air(due() - done_);
        const size_t queued = std::min(air.size(), queue_.size());
        std::copy_n(queue_.begin(), queued, air.begin());
        queue_.erase(queue_.begin(), queue_.begin() + queued);
        file_.write(reinterpret_cast<const char*>(air.data()), air.size() * sizeof(Sample));
        done_ += air.size();
    }

    /// Until `count` gives more than 0. Returns that, or an error code.
    template <typename Count>
    int await(long timeout_us, Count count)
    {
        const auto deadline = Clock::now() + std::chrono::microseconds(timeout_us);
        while (true) {
            const bool failed = static_cast<double>(done_) >= after_;
            if (failed && fault_ == "error") {
                return SOAPY_SDR_STREAM_ERROR;
            }
            if (const size_t found = count(); found > 0 && !failed) {
                return static_cast<int>(found);
            }
            if (Clock::now() > deadline && !(failed && fault_ == "block")) {
                return SOAPY_SDR_TIMEOUT;
            }
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
    }

    std::string path_;
    std::ofstream log_;
    std::string fault_;
    size_t capacity_;
    double after_;
    double clock_;
    double filter_;
    double widest_;
    double rate_ = 1e6;
    bool sends_ = false;
    bool overflowed_ = false;
    std::fstream file_;
    Clock::time_point began_;
    size_t done_ = 0;
    std::deque<Sample> queue_;
};

const SoapySDR::Registry entry(
    "file_cable", [](const Kwargs& asked) { return SoapySDR::KwargsList{asked}; },
    [](const Kwargs& arguments) -> SoapySDR::Device* { return new FileCable(arguments); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
