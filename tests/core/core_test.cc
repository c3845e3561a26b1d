// Sends frames through modem, emulator and receiver on every SIMD target, on awkward grids and
// with broken blocks, and under ASan counts the receiver's allocations.
#include <hrisotfs/adaptive_receiver.h>
#include <hrisotfs/emulator.h>
#include <hrisotfs/modem.h>
#include <hrisotfs/pulse.h>
#include <hrisotfs/random.h>
#include <hrisotfs/receiver.h>
#include <hrisotfs/simd.h>
#include <hrisotfs/synchronizer.h>

#include <atomic>
#include <cmath>
#include <iostream>
#include <random>

extern "C" int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*, size_t),
                                                         void (*)(const volatile void*));

namespace
{

using namespace hrisotfs;

constexpr int kBlocks = 5;
std::atomic<long> allocations{0};
int failures = 0;

void expect(bool holds, const std::string& what)
{
    if (!holds) {
        ++failures;
        std::cout << "FAILED on " << simd_target() << ": " << what << '\n';
    }
}

std::vector<Sample> transmit(const Waveform& waveform, const std::vector<std::uint8_t>& bits)
{
    std::vector<Sample> sent(waveform.frame_length());
    Modem modem(waveform);
    for (int block = 0; block < kBlocks; ++block) {
        modem.modulate_segment(block, &bits[block * waveform.bits_per_block()],
                               &sent[waveform.segment_start(block)]);
    }
    std::vector<double> late(waveform.max_delay() + 1);
    late.back() = 0.3;
    const std::vector<std::complex<double>> gains(kBlocks, 1.0);
    const double bin = waveform.doppler_bin_hz();
    const FrameChannel channel{
        {{0.4 * bin, 0, 0, {1.0}, gains}, {-0.7 * bin, 0, 0, late, gains}}, 40, {}};
    const std::vector<float> phases(kBlocks * 3 * 17);
    std::vector<Sample> received(sent.size());
    Emulator(waveform, 3, 17, 1)
        .run(0, channel, sent.data(), sent.size(), phases.data(), received.data());
    return received;
}

void check_link(const WaveformSettings& settings, const std::string& detector)
{
    const Waveform waveform(settings);
    const std::string name = detector + " " + settings.pattern + " " + settings.modulation;
    const int width = waveform.bits_per_block();
    std::vector<std::uint8_t> bits(kBlocks * width);
    test_bits(7, 3, bits.size(), bits.data());
    std::vector<Sample> samples = transmit(waveform, bits);
    samples[waveform.block_start(2)] = NAN;
    Sample* jammed = &samples[waveform.block_start(3)];
    add_noise(2, 0, 1e6, waveform.block_length(), jammed);

    std::vector<std::uint8_t> decided(bits.size());
    std::vector<float> llr(bits.size());
    std::vector<BlockReport> reports(kBlocks);
    const std::size_t stride = waveform.block_period();
    const FrameBuffers frame{kBlocks,    &samples[waveform.block_start(0)],
                             stride,     decided.data(),
                             llr.data(), reports.data()};
    Receiver receiver(waveform, {detector, waveform.doppler_bin_hz(), 2, {}, false});
    receiver.decode(frame);
    const long before = allocations;
    receiver.decode(frame);
    const bool quiet = allocations == before;
    expect(quiet, name + " allocates in decode()");
    expect(!reports[2].ok, name + " passes NaN");
    for (const int block : {0, 1, 4}) {
        const auto* sent = &bits[block * width];
        expect(reports[block].ok && std::equal(sent, sent + width, &decided[block * width]),
               name + " has errors");
    }
}

/// With a broken block, which only interleaving makes good. The receiver is told another code.
void check_code(const WaveformSettings& settings, const CodeSettings& coding)
{
    const Waveform waveform(settings);
    const Ldpc code(waveform, coding);
    std::vector<std::uint8_t> info(kBlocks * code.info_bits());
    test_bits(7, 3, info.size(), info.data());
    std::vector<std::uint8_t> bits(kBlocks * waveform.bits_per_block());
    code.encode(info.data(), kBlocks, bits.data());
    std::vector<Sample> samples = transmit(waveform, bits);
    samples[waveform.block_start(2)] = NAN;
    AdaptiveReceiver receiver(Ldpc(waveform.with_modulation("16qam"), {"5/6", false, true}),
                              {"ep", waveform.doppler_bin_hz(), 2, {}});
    int right = 0;
    receiver.decode({kBlocks, &samples[waveform.block_start(0)],
                     static_cast<std::size_t>(waveform.block_period())},
                    0, [&](std::uint64_t block, const BlockReport& report) {
                        const auto* sent = &info[block * code.info_bits()];
                        right += report.ok && std::equal(sent, sent + code.info_bits(),
                                                         report.code.bits.begin());
                    });
    expect(right == kBlocks - (coding.interleave_blocks ? 0 : 1),
           "ldpc " + settings.modulation + " " + coding.rate + " loses blocks");
}

/// Frames with holes, spikes and missing stretches in them, cut into pieces of any size.
void check_synchronizer(WaveformSettings settings)
{
    settings.sync = true;
    const Waveform waveform(settings);
    std::vector<std::uint8_t> bits(kBlocks * waveform.bits_per_block());
    test_bits(7, 3, bits.size(), bits.data());
    const std::vector<Sample> symbols = transmit(waveform, bits);
    std::vector<Sample> frame(2 * symbols.size());
    for (int tap = 0; tap <= 4 * kPulseSpan; ++tap) {
        const auto weight = static_cast<float>(root_raised_cosine(tap / 2.0 - kPulseSpan));
        for (std::size_t n = 0; 2 * n + tap < frame.size(); ++n) {
            frame[2 * n + tap] += weight * symbols[n];
        }
    }
    std::mt19937 random(1);
    for (int round = 0; round < 6; ++round) {
        std::vector<Sample> stream;
        for (int copy = 0; copy < 4; ++copy) {
            stream.insert(stream.end(), frame.begin(), frame.end());
        }
        for (int fault = 0; fault < 3 * round; ++fault) {
            const std::size_t count = 1 + random() % (frame.size() / 8);
            const auto from = stream.begin() + random() % (stream.size() - count);
            if (fault % 3 == 0) {
                stream.erase(from, from + count);
            } else {
                std::fill_n(from, fault % 3 == 1 ? count : 1, fault % 3 == 1 ? NAN : 1e29F);
            }
        }
        Synchronizer synchronizer(waveform);
        int blocks = 0;
        for (std::size_t done = 0; done < stream.size();) {
            const std::size_t count = std::min<std::size_t>(random() % 3000, stream.size() - done);
            synchronizer.push(stream.data() + done, count);
            if ((done += count) == stream.size()) {
                synchronizer.finish();
            }
            for (SyncReport report; synchronizer.next(report);) {
                blocks += report.blocks;
            }
        }
        // Each fault is shorter than a block, and may cost one.
        expect(blocks >= 4 * kBlocks - 3 * round && blocks <= 4 * kBlocks,
               "the synchroniser finds " + std::to_string(blocks) + " blocks in round " +
                   std::to_string(round));
    }
}

WaveformSettings grid(int columns, int rows, int max_delay, const char* modulation,
                      const char* pattern)
{
    WaveformSettings settings;
    settings.delay_bins = columns;
    settings.doppler_bins = rows;
    settings.max_delay = max_delay;
    settings.modulation = modulation;
    settings.pattern = pattern;
    settings.pilot_gap_db = 15;
    settings.blocks_per_frame = kBlocks;
    return settings;
}

} // namespace

/// An argument names the SIMD target that must be chosen by default.
int main(int count, char** arguments)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_install_malloc_and_free_hooks([](const volatile void*, size_t) { ++allocations; },
                                              [](const volatile void*) {});
    simd_targets();
    expect(allocations > 0, "allocations are not counted");
#endif
    expect(count < 2 || simd_target() == arguments[1], "another target should be the default");
    for (const std::string& target : simd_targets()) {
        set_simd_target(target);
        for (const char* detector : {"ep", "mp"}) {
            check_link(grid(16, 4, 2, "bpsk", "proposed"), detector);
            check_link(grid(37, 7, 5, "16qam", "guarded"), detector);
            check_link(grid(12, 21, 3, "qpsk", "minimal"), detector);
        }
        check_link(grid(300, 32, 6, "64qam", "minimal-guarded"), "ep");
        check_link(grid(130, 16, 63, "qpsk", "proposed"), "ep");
        check_code(grid(37, 7, 5, "bpsk", "proposed"), {"1/3", false, true});
        check_code(grid(41, 9, 3, "qpsk", "minimal"), {"1/2", true, true});
        check_code(grid(130, 17, 6, "64qam", "guarded"), {"3/4", false, true});
        check_synchronizer(grid(16, 4, 2, "bpsk", "proposed"));
        check_synchronizer(grid(130, 9, 63, "qpsk", "proposed"));
    }
    std::cout << failures << " failures\n";
    return failures == 0 ? 0 : 1;
}
