// Stands in for libbladeRF under Debian's real SoapySDR module, with the file $AIR for the air.
//
// The board is a bladeRF 2.0. It starts with a filter of 18 MHz and with slow AGC, under which a
// gain has no effect. Like the library, it moves whole buffers at the sample rate, sends zeros
// while it has none, and discards its queue when it is disabled. It receives the file, and then
// zeros; a reader that falls a queue behind loses samples. As a stream begins, its state goes to
// $AIR.log.
#include <libbladeRF.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <thread>
#include <vector>

using Clock = std::chrono::steady_clock;
using Sample = std::uint32_t; ///< I and Q, of 16 bits each

struct bladerf {
    bladerf_gain_mode mode = BLADERF_GAIN_SLOWATTACK_AGC;
    bladerf_gain gain = 60;
    bladerf_bandwidth bandwidth = 18'000'000;
    bladerf_frequency frequency = 2'400'000'000;
    std::uint64_t rate = 30'720'000;
    std::size_t buffer = 0;   ///< in samples, as are the next two
    std::size_t capacity = 0; ///< of all buffers
    std::size_t done = 0;     ///< what has been read from the air, or written to it
    std::vector<Sample> queue;
    std::fstream air;
    Clock::time_point began;

    /// The samples that the converter has handled by now, in whole buffers.
    std::size_t due() const
    {
        const std::chrono::duration<double> elapsed = Clock::now() - began;
        return static_cast<std::size_t>(elapsed.count() * rate) / buffer * buffer;
    }

    void play()
    {
        std::vector<Sample> sent(due() - done);
        const std::size_t count = std::min(sent.size(), queue.size() / buffer * buffer);
        std::copy_n(queue.begin(), count, sent.begin());
        queue.erase(queue.begin(), queue.begin() + count);
        air.write(reinterpret_cast<char*>(sent.data()), sent.size() * sizeof(Sample));
        done += sent.size();
    }
};

namespace
{

using Channel = bladerf_channel;
using Range = const bladerf_range;
constexpr Range kRates{520'834, 61'440'000, 1, 1};
constexpr Range kBandwidths{200'000, 56'000'000, 1, 1};
// To receive, and to send. The receiver's gains hold up to 1.3 GHz.
constexpr Range kFrequencies[] = {{70'000'000, 6'000'000'000, 2, 1},
                                  {47'000'000, 6'000'000'000, 2, 1}};
constexpr Range kGains[] = {{-16, 60, 1, 1}, {-23'750, 66'000, 250, 0.001F}};

template <typename Condition>
bool await(unsigned timeout_ms, Condition holds)
{
    const auto deadline = Clock::now() + std::chrono::milliseconds(timeout_ms);
    while (!holds()) {
        if (Clock::now() > deadline) {
            return false;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
}

} // namespace

int bladerf_sync_config(bladerf* board, bladerf_channel_layout, bladerf_format, unsigned buffers,
                        unsigned buffer_samples, unsigned, unsigned)
{
    board->buffer = buffer_samples / 512 * 508; // each 512 samples lose 4 to a time stamp
    board->capacity = buffers * board->buffer;
    return 0;
}

int bladerf_enable_module(bladerf* board, Channel channel, bool enable)
{
    const bool sends = BLADERF_CHANNEL_IS_TX(channel);
    if (!enable) {
        if (sends) {
            board->play();
        }
        board->queue.clear();
        board->air.close();
        return 0;
    }
    const std::string path = std::getenv("AIR");
    std::ofstream(path + ".log") << "agc " << (!sends && board->mode != BLADERF_GAIN_MGC)
                                 << "\ngain " << board->gain << "\nbandwidth " << board->bandwidth;
    board->air.open(path, (sends ? std::ios::out : std::ios::in) | std::ios::binary);
    board->began = Clock::now();
    board->done = 0;
    return 0;
}

int bladerf_sync_tx(bladerf* board, const void* samples, unsigned count, bladerf_metadata*,
                    unsigned timeout_ms)
{
    const auto fits = [=] { return board->play(), board->queue.size() + count <= board->capacity; };
    if (!await(timeout_ms, fits)) {
        return BLADERF_ERR_TIMEOUT;
    }
    const auto* first = static_cast<const Sample*>(samples);
    board->queue.insert(board->queue.end(), first, first + count);
    return 0;
}

int bladerf_sync_rx(bladerf* board, void* samples, unsigned count, bladerf_metadata* about,
                    unsigned timeout_ms)
{
    if (!await(timeout_ms, [=] { return board->due() >= board->done + count; })) {
        return BLADERF_ERR_TIMEOUT;
    }
    if (const std::size_t behind = board->due() - board->done; behind > board->capacity) {
        board->air.ignore((behind - board->capacity) * sizeof(Sample));
        board->done += behind - board->capacity;
        about->status |= BLADERF_META_STATUS_OVERRUN;
    }
    std::fill_n(static_cast<Sample*>(samples), count, 0);
    board->air.read(static_cast<char*>(samples), count * sizeof(Sample));
    about->timestamp = board->done;
    about->actual_count = count;
    board->done += count;
    return 0;
}

int bladerf_set_gain_mode(bladerf* board, Channel, bladerf_gain_mode mode)
{
    return board->mode = mode == BLADERF_GAIN_DEFAULT ? BLADERF_GAIN_SLOWATTACK_AGC : mode, 0;
}
int bladerf_set_gain(bladerf* board, Channel channel, bladerf_gain gain)
{
    if (BLADERF_CHANNEL_IS_TX(channel) || board->mode == BLADERF_GAIN_MGC) {
        board->gain = gain;
    }
    return 0;
}
int bladerf_get_gain_mode(bladerf* board, Channel, bladerf_gain_mode* mode)
{
    return *mode = board->mode, 0;
}
int bladerf_get_gain_stages(bladerf*, Channel channel, const char** names, std::size_t)
{
    return *names = BLADERF_CHANNEL_IS_TX(channel) ? "dsa" : "full", 1;
}
int bladerf_get_gain_range(bladerf*, Channel channel, Range** range)
{
    return *range = kGains + BLADERF_CHANNEL_IS_TX(channel), 0;
}

int bladerf_set_rational_sample_rate(bladerf* board, Channel, bladerf_rational_rate* rate,
                                     bladerf_rational_rate*)
{
    return board->rate = rate->integer, 0;
}
int bladerf_get_rational_sample_rate(bladerf* board, Channel, bladerf_rational_rate* rate)
{
    return *rate = {board->rate, 0, 1}, 0;
}
int bladerf_get_sample_rate_range(bladerf*, Channel, Range** range) { return *range = &kRates, 0; }

int bladerf_set_bandwidth(bladerf* board, Channel, bladerf_bandwidth hz, bladerf_bandwidth*)
{
    return board->bandwidth = hz, 0;
}
int bladerf_get_bandwidth(bladerf* board, Channel, bladerf_bandwidth* hz)
{
    return *hz = board->bandwidth, 0;
}
int bladerf_get_bandwidth_range(bladerf*, Channel, Range** range)
{
    return *range = &kBandwidths, 0;
}

int bladerf_set_frequency(bladerf* board, Channel, bladerf_frequency hz)
{
    return board->frequency = hz, 0;
}
int bladerf_get_frequency(bladerf* board, Channel, bladerf_frequency* hz)
{
    return *hz = board->frequency, 0;
}
int bladerf_get_frequency_range(bladerf*, Channel channel, Range** range)
{
    return *range = kFrequencies + BLADERF_CHANNEL_IS_TX(channel), 0;
}

int bladerf_get_device_list(bladerf_devinfo** list)
{
    static bladerf_devinfo only{};
    return *list = &only, 1;
}
void bladerf_free_device_list(bladerf_devinfo*) {}
void bladerf_init_devinfo(bladerf_devinfo* about) { *about = {}; }
int bladerf_get_devinfo_from_str(const char*, bladerf_devinfo*) { return 0; }
bool bladerf_devinfo_matches(const bladerf_devinfo*, const bladerf_devinfo*) { return true; }
const char* bladerf_backend_str(bladerf_backend) { return "libusb"; }
int bladerf_open_with_devinfo(bladerf** board, bladerf_devinfo*) { return *board = new bladerf, 0; }
void bladerf_close(bladerf* board) { delete board; }
const char* bladerf_get_board_name(bladerf*) { return "bladerf2"; }
std::size_t bladerf_get_channel_count(bladerf*, bladerf_direction) { return 2; }

// The module resets the board's clock with these. No test reads that clock.
int bladerf_get_timestamp(bladerf*, bladerf_direction, bladerf_timestamp* now) { return *now = 0; }
int bladerf_config_gpio_read(bladerf*, std::uint32_t* pins) { return *pins = 0; }
int bladerf_config_gpio_write(bladerf*, std::uint32_t) { return 0; }

/// The linker sends here each call that the module imports and this file lacks.
extern "C" int unsupported() { return BLADERF_ERR_UNSUPPORTED; }
