// Stands in for libhackrf under Debian's real SoapySDR module, with the file $AIR for the air.
//
// Like the library, it moves buffers of 131,072 samples at the sample rate, keeps four of them on
// their way to the device, and cancels those when it stops. It receives the file, and then zeros.
// With $AIR2 there is a second device, whose serial number is the first's with 7 as its last digit.
// Without $AIR there is no device. As a stream begins, the width of its filter goes to $AIR.log.
#include <libhackrf/hackrf.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

struct hackrf_device {
    const char* air = nullptr;
    double rate = 10e6;
    std::uint32_t filter_hz = 7'000'000;
    std::atomic<bool> streaming = false;
    std::thread mover;
};

namespace
{

constexpr int kBufferBytes = 1 << 18;
constexpr std::size_t kInFlight = 4;
constexpr double kFiltersMhz[] = {1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28};
using Buffer = std::vector<std::uint8_t>;

hackrf_device devices[2] = {{std::getenv("AIR")}, {std::getenv("AIR2")}};

int open(int number, hackrf_device** device)
{
    *device = &devices[number];
    return devices[number].air != nullptr ? HACKRF_SUCCESS : HACKRF_ERROR_NOT_FOUND;
}

void hand_over(hackrf_device* device, Buffer& buffer, hackrf_sample_block_cb_fn callback,
               void* context)
{
    hackrf_transfer transfer{device, buffer.data(), kBufferBytes, kBufferBytes, context, context};
    callback(&transfer);
}

/// Calls `move` at the end of each buffer's time.
template <typename Move>
int start(hackrf_device* device, std::ios::openmode mode, Move move)
{
    std::ofstream(device->air + std::string(".log")) << "bandwidth " << device->filter_hz;
    device->streaming = true;
    device->mover = std::thread([=]() mutable {
        std::fstream air(device->air, mode | std::ios::binary);
        const std::chrono::duration<double> period(kBufferBytes / 2 / device->rate);
        for (auto due = std::chrono::steady_clock::now() + period;; due += period) {
            std::this_thread::sleep_until(due);
            if (!device->streaming) {
                return;
            }
            move(air);
        }
    });
    return HACKRF_SUCCESS;
}

int stop(hackrf_device* device)
{
    if (device->streaming.exchange(false)) {
        device->mover.join();
    }
    return HACKRF_SUCCESS;
}

} // namespace

int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    std::deque<Buffer> in_flight(kInFlight, Buffer(kBufferBytes));
    return start(device, std::ios::out, [=](std::fstream& air) mutable {
        air.write(reinterpret_cast<char*>(in_flight.front().data()), kBufferBytes).flush();
        in_flight.pop_front();
        hand_over(device, in_flight.emplace_back(kBufferBytes), callback, context);
    });
}

int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    return start(device, std::ios::in, [=](std::fstream& air) {
        Buffer buffer(kBufferBytes);
        air.read(reinterpret_cast<char*>(buffer.data()), kBufferBytes);
        hand_over(device, buffer, callback, context);
    });
}

int hackrf_stop_tx(hackrf_device* device) { return stop(device); }
int hackrf_stop_rx(hackrf_device* device) { return stop(device); }
int hackrf_close(hackrf_device* device) { return stop(device); }
int hackrf_is_streaming(hackrf_device* device)
{
    return device->streaming ? int{HACKRF_TRUE} : int{HACKRF_ERROR_STREAMING_STOPPED};
}

/// The widest filter that is no wider, or else the narrowest filter.
std::uint32_t hackrf_compute_baseband_filter_bw(std::uint32_t hz)
{
    return 1e6 * std::upper_bound(kFiltersMhz + 1, std::end(kFiltersMhz), hz / 1e6)[-1];
}
std::uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(std::uint32_t hz)
{
    return hackrf_compute_baseband_filter_bw(hz - 1);
}
int hackrf_set_baseband_filter_bandwidth(hackrf_device* device, std::uint32_t hz)
{
    return device->filter_hz = hz, 0;
}
int hackrf_set_sample_rate(hackrf_device* device, double rate)
{
    device->rate = rate;
    device->filter_hz = hackrf_compute_baseband_filter_bw(0.75 * rate);
    return 0;
}

hackrf_device_list_t* hackrf_device_list()
{
    static hackrf_device_list_t list{};
    list.devicecount = std::count_if(std::begin(devices), std::end(devices),
                                     [](auto& device) { return device.air != nullptr; });
    return &list;
}
int hackrf_device_list_open(hackrf_device_list_t*, int number, hackrf_device** out)
{
    return open(number, out);
}
int hackrf_open_by_serial(const char* serial, hackrf_device** out)
{
    return open(std::string(serial).back() == '7' ? 1 : 0, out);
}

int hackrf_board_id_read(hackrf_device*, std::uint8_t* id) { return *id = 2, 0; }
int hackrf_version_string_read(hackrf_device*, char* text, std::uint8_t) { return *text = 0; }
int hackrf_board_partid_serialno_read(hackrf_device* device, read_partid_serialno_t* numbers)
{
    return *numbers = {{1, 2}, {3, 4, 5, device == devices ? 6U : 7U}}, 0;
}
int hackrf_si5351c_read(hackrf_device*, std::uint16_t, std::uint16_t* value) { return *value = 0; }
const char* hackrf_board_id_name(hackrf_board_id) { return "stand-in"; }
const char* hackrf_error_name(hackrf_error) { return "a fault"; }

// What only the radio's analogue side would notice.
void hackrf_device_list_free(hackrf_device_list_t*) {}
int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
int hackrf_set_freq(hackrf_device*, std::uint64_t) { return 0; }
int hackrf_set_amp_enable(hackrf_device*, std::uint8_t) { return 0; }
int hackrf_set_antenna_enable(hackrf_device*, std::uint8_t) { return 0; }
int hackrf_set_lna_gain(hackrf_device*, std::uint32_t) { return 0; }
int hackrf_set_vga_gain(hackrf_device*, std::uint32_t) { return 0; }
int hackrf_set_txvga_gain(hackrf_device*, std::uint32_t) { return 0; }
