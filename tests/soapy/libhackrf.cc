// Stands in for libhackrf under Debian's real SoapySDR module, with the file $AIR for the air.
//
// Like the library, it moves buffers of 131,072 samples at the sample rate, keeps four of them on
// their way to the device, and cancels those when it stops. It receives the file, and then zeros.
// Without $AIR there is no device. As a stream begins, the width of its filter goes to $AIR.log.
#include <libhackrf/hackrf.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <thread>
#include <vector>

struct hackrf_device {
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

hackrf_device the_device;

int open(hackrf_device** device)
{
    *device = &the_device;
    return std::getenv("AIR") != nullptr ? HACKRF_SUCCESS : HACKRF_ERROR_NOT_FOUND;
}

void hand_over(Buffer& buffer, hackrf_sample_block_cb_fn callback, void* context)
{
    hackrf_transfer transfer{&the_device,  buffer.data(), kBufferBytes,
                             kBufferBytes, context,       context};
    callback(&transfer);
}

/// Calls `move` at the end of each buffer's time.
template <typename Move>
int start(std::ios::openmode mode, Move move)
{
    std::ofstream(std::getenv("AIR") + std::string(".log")) << "bandwidth " << the_device.filter_hz;
    the_device.streaming = true;
    the_device.mover = std::thread([=]() mutable {
        std::fstream air(std::getenv("AIR"), mode | std::ios::binary);
        const std::chrono::duration<double> period(kBufferBytes / 2 / the_device.rate);
        for (auto due = std::chrono::steady_clock::now() + period;; due += period) {
            std::this_thread::sleep_until(due);
            if (!the_device.streaming) {
                return;
            }
            move(air);
        }
    });
    return HACKRF_SUCCESS;
}

int stop()
{
    if (the_device.streaming.exchange(false)) {
        the_device.mover.join();
    }
    return HACKRF_SUCCESS;
}

} // namespace

int hackrf_start_tx(hackrf_device*, hackrf_sample_block_cb_fn callback, void* context)
{
    std::deque<Buffer> in_flight(kInFlight, Buffer(kBufferBytes));
    return start(std::ios::out, [=](std::fstream& air) mutable {
        air.write(reinterpret_cast<char*>(in_flight.front().data()), kBufferBytes).flush();
        in_flight.pop_front();
        hand_over(in_flight.emplace_back(kBufferBytes), callback, context);
    });
}

int hackrf_start_rx(hackrf_device*, hackrf_sample_block_cb_fn callback, void* context)
{
    return start(std::ios::in, [=](std::fstream& air) {
        Buffer buffer(kBufferBytes);
        air.read(reinterpret_cast<char*>(buffer.data()), kBufferBytes);
        hand_over(buffer, callback, context);
    });
}

int hackrf_stop_tx(hackrf_device*) { return stop(); }
int hackrf_stop_rx(hackrf_device*) { return stop(); }
int hackrf_close(hackrf_device*) { return stop(); }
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
    list.devicecount = std::getenv("AIR") != nullptr ? 1 : 0;
    return &list;
}
int hackrf_device_list_open(hackrf_device_list_t*, int, hackrf_device** out) { return open(out); }
int hackrf_open_by_serial(const char*, hackrf_device** out) { return open(out); }

int hackrf_board_id_read(hackrf_device*, std::uint8_t* id) { return *id = 2, 0; }
int hackrf_version_string_read(hackrf_device*, char* text, std::uint8_t) { return *text = 0; }
int hackrf_board_partid_serialno_read(hackrf_device*, read_partid_serialno_t* numbers)
{
    return *numbers = {{1, 2}, {3, 4, 5, 6}}, 0;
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
