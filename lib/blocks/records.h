// The tags and messages that the blocks exchange. Their keys are listed in docs/blocks.md.
#pragma once

#include <hrisotfs/emulator.h>
#include <hrisotfs/adaptive_receiver.h>
#include <hrisotfs/synchronizer.h>

#include <gnuradio/hrisotfs/packet_codec.h>
#include <gnuradio/io_signature.h>
#include <pmt/pmt.h>

namespace gr::hrisotfs
{

using ::hrisotfs::Sample;

// Looking a symbol up takes a global lock, so each is looked up once.
struct keys {
    static const keys& get();
    pmt::pmt_t frame_start = pmt::intern("frame_start");
    pmt::pmt_t frame_length = pmt::intern("frame_length");
    pmt::pmt_t report = pmt::intern("report");
    pmt::pmt_t truth = pmt::intern("truth");
    pmt::pmt_t sequence = pmt::intern("sequence");
    pmt::pmt_t ok = pmt::intern("ok");
    pmt::pmt_t snr_db = pmt::intern("snr_db");
    pmt::pmt_t noise_var = pmt::intern("noise_var");
    pmt::pmt_t iterations = pmt::intern("iterations");
    pmt::pmt_t beam_gain = pmt::intern("beam_gain");
    pmt::pmt_t beam_loss_db = pmt::intern("beam_loss_db");
    pmt::pmt_t delay = pmt::intern("delay");
    pmt::pmt_t doppler_hz = pmt::intern("doppler_hz");
    pmt::pmt_t max_doppler_hz = pmt::intern("max_doppler_hz");
    pmt::pmt_t phases = pmt::intern("phases");
    pmt::pmt_t curvature_per_m = pmt::intern("curvature_per_m");
    pmt::pmt_t gain = pmt::intern("gain");
    pmt::pmt_t sync = pmt::intern("sync");
    pmt::pmt_t locked = pmt::intern("locked");
    pmt::pmt_t position = pmt::intern("position");
    pmt::pmt_t blocks = pmt::intern("blocks");
    pmt::pmt_t carrier_offset_hz = pmt::intern("carrier_offset_hz");
    pmt::pmt_t clock_offset_ppm = pmt::intern("clock_offset_ppm");
    pmt::pmt_t mirrored = pmt::intern("mirrored");
    pmt::pmt_t image_db = pmt::intern("image_db");
    pmt::pmt_t tones = pmt::intern("tones");
    pmt::pmt_t field_evidence = pmt::intern("field_evidence");
    pmt::pmt_t linewidth_hz = pmt::intern("linewidth_hz");
    pmt::pmt_t modulation = pmt::intern("modulation");
    pmt::pmt_t otfs_modulation = pmt::intern("otfs_modulation");
    pmt::pmt_t code_rate = pmt::intern("code_rate");
    pmt::pmt_t code_iterations = pmt::intern("code_iterations");
    pmt::pmt_t best_modulation = pmt::intern("best_modulation");
    pmt::pmt_t best_code_rate = pmt::intern("best_code_rate");
    pmt::pmt_t advice = pmt::intern("advice");
    pmt::pmt_t settings = pmt::intern("settings");
    pmt::pmt_t pdus = pmt::intern("pdus");
    pmt::pmt_t packet = pmt::intern("packet");
    pmt::pmt_t stream = pmt::intern("stream");
    pmt::pmt_t length = pmt::intern("length");
    pmt::pmt_t lost_before = pmt::intern("lost_before");
    pmt::pmt_t burst = pmt::intern("burst");
    pmt::pmt_t burst_end = pmt::intern("burst_end");
    pmt::pmt_t packet_len = pmt::intern("packet_len");
    pmt::pmt_t tx_sob = pmt::intern("tx_sob");
    pmt::pmt_t tx_eob = pmt::intern("tx_eob");
    pmt::pmt_t tx_time = pmt::intern("tx_time");
};

/// `sequence` counts blocks: frame number x blocks_per_frame + block.
pmt::pmt_t to_record(std::uint64_t sequence, const ::hrisotfs::BlockReport& report,
                     const std::optional<::hrisotfs::CodeChoice>& best = {});
pmt::pmt_t to_record(const ::hrisotfs::CodeChoice& choice);
pmt::pmt_t to_record(std::uint64_t sequence, const ::hrisotfs::BlockTruth& truth);
pmt::pmt_t to_record(const ::hrisotfs::SyncReport& report);
pmt::pmt_t to_record(const packet& received, std::uint64_t lost_before);
/// `length` is in the items of the stream that bears the tag. `time` may be null.
pmt::pmt_t burst_record(std::uint64_t length, const pmt::pmt_t& time);
/// The entry tx_time of a dictionary. Null if it has none, or is no dictionary.
pmt::pmt_t time_of(const pmt::pmt_t& record);

/// These throw if the record lacks the entry.
pmt::pmt_t entry(const pmt::pmt_t& record, const pmt::pmt_t& key);
std::uint64_t sequence_of(const pmt::pmt_t& record);
std::vector<::hrisotfs::Path> paths_of(const pmt::pmt_t& record);

/// The most blocks that a link takes before it gives one: the emulator holds a frame, and the
/// synchroniser may need the next, and a few fields beyond that.
constexpr std::size_t blocks_in_flight(std::size_t blocks_per_frame)
{
    return 2 * blocks_per_frame + 8;
}

/// Throws std::invalid_argument if a byte is above 1.
void require_bits(const std::vector<std::uint8_t>& bits);

/// Ports of these item sizes, of which the first `required` must be connected.
gr::io_signature::sptr ports(int required, const std::vector<std::size_t>& sizes);

} // namespace gr::hrisotfs
