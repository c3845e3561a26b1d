// The C++ blocks that carry data over a radio. Ports and tags are described in docs/blocks.md.
#pragma once

#include <gnuradio/hrisotfs/packet_codec.h>
#include <gnuradio/hrisotfs/stream_block.h>

#include <hrisotfs/synchronizer.h>

#include <functional>

namespace gr::hrisotfs
{

using ::hrisotfs::Waveform;

/// A longer PDU is neither sent nor put together.
constexpr std::size_t kMostPduBytes = 1 << 20;

struct stream_settings {
    bool pdus = false; ///< take PDUs instead of a stream of bytes
    /// Fill the last frame of a stream or a burst with idle packets. A receiver waits for the
    /// rest of a short frame unless silence follows it, as silence follows every burst.
    bool whole_frames = true;
    std::uint32_t stream = 0;
    std::uint64_t total_bytes = 0; ///< of a stream of bytes, if known
    std::uint64_t repeats = 1;     ///< how often the input holds those bytes
};

/// Bytes or PDUs to the bits of whole blocks, one packet in each.
class packet_encoder : public stream_block
{
public:
    static std::shared_ptr<packet_encoder>
    make(const Waveform& waveform, const packet_settings& packets, const stream_settings& stream);
    /// The PDUs that were malformed or too long, or came while the queue was full.
    virtual std::uint64_t pdus_dropped() const = 0;
    /// With ldpc, from the next frame or burst on, as a message to port `settings` does. An empty
    /// name leaves that setting. Throws std::invalid_argument if a packet would have no room.
    virtual void choose(const std::string& /*modulation*/, const std::string& /*code_rate*/) {}

protected:
    using stream_block::stream_block;
};

/// Counts are in samples.
struct feed_settings {
    double rate = 0;     ///< of the radio
    bool bursts = false; ///< the input is bursts, to be tagged; else one stream
    /// The driver sends only whole buffers of this size, so bursts are padded to fill them.
    std::uint64_t buffer = 0;
    std::uint64_t lead = 0; ///< silence before a stream, in which the driver's queue fills
    /// The most silence after the end, which pushes the last sample through that queue. Less is
    /// sent if the radio's pace shows that the queue is shorter.
    std::uint64_t flush = 0;
};

/// Shaped samples to what a radio's sink needs.
class radio_feed : public stream_block
{
public:
    static std::shared_ptr<radio_feed> make(const Waveform& waveform,
                                            const feed_settings& settings);
    /// How often a stream with a lead came too slowly to keep one buffer ahead of the radio.
    virtual std::uint64_t underruns() const = 0;

protected:
    using stream_block::stream_block;
};

struct packet_totals {
    std::uint64_t ok = 0;
    std::uint64_t lost = 0;   ///< gaps in the sequence numbers, and the ends of a known length
    std::uint64_t failed = 0; ///< blocks that held no valid packet
    std::uint64_t bytes = 0;
    std::uint64_t reports = 0; ///< blocks whose `report` tag has an SNR
    double snr_db = 0;         ///< summed over the reports
    double latest_snr_db = 0;
    /// With ldpc: the choice of the last valid packet, and the fastest choice that the channel
    /// would carry.
    std::string modulation = {};
    std::string code_rate = {};
    std::string best_modulation = {};
    std::string best_code_rate = {};
};

/// Called on the block's own thread, so a slow function holds the flowgraph back.
using packet_function = std::function<void(const packet&)>;
/// Takes a block's `report` tag, and whether the block held a valid packet, idle or not.
using check_function = std::function<void(const pmt::pmt_t& report, bool valid)>;

/// The LLRs of whole blocks to the payloads of valid packets: as bytes, as PDUs, and to `deliver`.
/// With ldpc it takes the LLRs of the information, from a receiver that has a code with a header.
class packet_decoder : public stream_block
{
public:
    static std::shared_ptr<packet_decoder>
    make(const Waveform& waveform, const packet_settings& packets, packet_function deliver = {});
    virtual packet_totals totals() const = 0;
    /// Before a run: the observer will be called for each block, on the decoder's own thread.
    virtual void observe(const check_function& /*observer*/) {}

protected:
    using stream_block::stream_block;
};

struct sync_totals {
    ::hrisotfs::SyncReport latest;
    std::uint64_t locks = 0;
    std::uint64_t blocks = 0;
    double carrier_offset_hz = 0; ///< summed over the blocks, like the next two
    double clock_offset_ppm = 0;
    double snr_db = 0;
};

/// A radio's samples to frames. With an offset, a second input takes the opposite copy.
class synchronizer : public stream_block
{
public:
    static std::shared_ptr<synchronizer> make(const Waveform& waveform);
    static std::shared_ptr<synchronizer> make(const Waveform& waveform,
                                              const ::hrisotfs::SyncSettings& settings);
    virtual sync_totals totals() const = 0;
    /// As clip_meter::clipped(). Behind a resampler or a rotator there are no rails to see.
    virtual double clipped() const { return 0; }

protected:
    using stream_block::stream_block;
};

/// A sink for a radio's samples.
class clip_meter : public stream_block
{
public:
    static std::shared_ptr<clip_meter> make();
    /// Of the real and imaginary parts so far, the share that lay on the converter's rails.
    virtual double clipped() const = 0;

protected:
    using stream_block::stream_block;
};

} // namespace gr::hrisotfs
