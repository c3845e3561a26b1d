// Stands in for librtlsdr under Debian's real SoapySDR module, with the file $AIR for the air.
//
// The tuner is an E4000, which starts with AGC on and takes only certain gains. Like the library,
// it rounds the rate to what the crystal gives, hands over whole buffers at that rate, and cannot
// cancel a read that has not begun. It receives the file, and then zeros. As a read begins, the
// tuner's state goes to $AIR.log.
#include <rtl-sdr.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <thread>
#include <vector>

struct rtlsdr_dev {
    bool agc = true;
    int gain = 0; ///< in tenths of a dB, of the LNA and the mixer together
    std::uint32_t rate = 0;
    std::uint32_t frequency = 0;
    std::atomic<bool> reading = false;
};

namespace
{

constexpr int kGains[] = {-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420};
constexpr int kLnaGains[] = {-50, -25, 0, 25, 50, 75, 100, 125, 150, 175, 200, 250, 300};
constexpr double kCrystalHz = 28.8e6;

} // namespace

int rtlsdr_read_async(rtlsdr_dev* device, rtlsdr_read_async_cb_t callback, void* context,
                      std::uint32_t, std::uint32_t bytes)
{
    device->reading = true;
    const std::string path = std::getenv("AIR");
    std::ofstream(path + ".log") << "agc " << device->agc << "\ngain " << device->gain / 10.0;
    std::ifstream air(path, std::ios::binary);
    const std::chrono::duration<double> period(bytes / 2.0 / device->rate);
    for (auto due = std::chrono::steady_clock::now() + period;; due += period) {
        std::this_thread::sleep_until(due);
        if (!device->reading) {
            return 0;
        }
        std::vector<unsigned char> buffer(bytes, 128);
        air.read(reinterpret_cast<char*>(buffer.data()), bytes);
        callback(buffer.data(), bytes, context);
    }
}

int rtlsdr_cancel_async(rtlsdr_dev* device) { return device->reading.exchange(false) ? 0 : -2; }

int rtlsdr_set_sample_rate(rtlsdr_dev* device, std::uint32_t rate)
{
    if (rate <= 225000 || (rate > 300000 && rate <= 900000) || rate > 3200000) {
        return -EINVAL;
    }
    constexpr double kTicks = kCrystalHz * (1 << 22);
    device->rate = kTicks / (static_cast<std::uint32_t>(kTicks / rate) / 4 * 4);
    return 0;
}

int rtlsdr_set_tuner_gain(rtlsdr_dev* device, int gain)
{
    const int mixer = gain > 340 ? 120 : 40;
    const int lna = std::min(gain - mixer, 300);
    if (std::count(std::begin(kLnaGains), std::end(kLnaGains), lna) == 0) {
        return -1;
    }
    device->gain = lna + mixer;
    return 0;
}

int rtlsdr_get_tuner_gains(rtlsdr_dev*, int* gains)
{
    if (gains != nullptr) {
        std::copy(std::begin(kGains), std::end(kGains), gains);
    }
    return std::size(kGains);
}

int rtlsdr_set_tuner_gain_mode(rtlsdr_dev* device, int manual) { return device->agc = !manual, 0; }
std::uint32_t rtlsdr_get_sample_rate(rtlsdr_dev* device) { return device->rate; }
int rtlsdr_set_center_freq(rtlsdr_dev* device, std::uint32_t hz)
{
    return device->frequency = hz, 0;
}
std::uint32_t rtlsdr_get_center_freq(rtlsdr_dev* device) { return device->frequency; }
rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev*) { return RTLSDR_TUNER_E4000; }

std::uint32_t rtlsdr_get_device_count() { return 1; }
const char* rtlsdr_get_device_name(std::uint32_t) { return "stand-in"; }
int rtlsdr_get_device_usb_strings(std::uint32_t, char* maker, char* product, char* serial)
{
    return *maker = *product = 0, std::strcpy(serial, "1"), 0;
}
int rtlsdr_get_index_by_serial(const char*) { return 0; }
int rtlsdr_open(rtlsdr_dev** device, std::uint32_t) { return *device = new rtlsdr_dev, 0; }
int rtlsdr_close(rtlsdr_dev* device) { return delete device, 0; }

// What only the radio's analogue side would notice.
int rtlsdr_reset_buffer(rtlsdr_dev*) { return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev*, std::uint32_t) { return 0; }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev*, int, int) { return 0; }
int rtlsdr_set_freq_correction(rtlsdr_dev*, int) { return 0; }
int rtlsdr_get_freq_correction(rtlsdr_dev*) { return 0; }

/// The linker sends here each call that the module imports and this file lacks.
extern "C" int unsupported() { return -1; }
