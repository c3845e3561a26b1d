// A SoapySDR device whose cable is a file. What is sent is appended to it. The receiver gives some
// silence, reports one overflow, plays the file at a tenth of its level, and then goes silent.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <cstdlib>
#include <fstream>
#include <thread>

namespace
{

using Sample = std::complex<float>;

class FileCable : public SoapySDR::Device
{
public:
    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32};
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"CABLE"}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e8}}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }

    SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        const auto mode = direction == SOAPY_SDR_TX ? std::ios::out : std::ios::in;
        file_.open(std::getenv("FILE_CABLE"), mode | std::ios::binary);
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        file_.write(static_cast<const char*>(buffers[0]), count * sizeof(Sample)).flush();
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long timeout_us) override
    {
        auto* samples = static_cast<Sample*>(buffers[0]);
        if (++reads_ == 1) {
            std::fill_n(samples, count, Sample{});
            return static_cast<int>(count);
        }
        if (reads_ == 2) {
            return SOAPY_SDR_OVERFLOW;
        }
        file_.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
        count = file_.gcount() / sizeof(Sample);
        if (count == 0) {
            std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
            return SOAPY_SDR_TIMEOUT;
        }
        std::for_each(samples, samples + count, [](Sample& x) { x *= 0.1F; });
        return static_cast<int>(count);
    }

private:
    std::fstream file_;
    int reads_ = 0;
};

const SoapySDR::Registry entry(
    "file_cable", [](const SoapySDR::Kwargs& asked) { return SoapySDR::KwargsList{asked}; },
    [](const SoapySDR::Kwargs&) -> SoapySDR::Device* { return new FileCable; },
    SOAPY_SDR_ABI_VERSION);

} // namespace
