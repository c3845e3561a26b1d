// The C++ blocks of the paper's link. Ports and tags are described in docs/blocks.md.
#pragma once

#include <gnuradio/hrisotfs/stream_block.h>

#include <hrisotfs/counts.h>
#include <hrisotfs/receiver.h>

#include <functional>

namespace gr::hrisotfs
{

using ::hrisotfs::Waveform;

/// The test sequence that the link meter expects, one bit to a byte. Zero bits means no end.
std::shared_ptr<stream_block> make_bit_source(std::uint64_t seed, std::uint64_t bits);

/// Information bits, one to a byte, to the bits of whole blocks. Zeros fill the last block.
std::shared_ptr<stream_block> make_ldpc_encoder(const ::hrisotfs::Ldpc& code);

/// Bits, one to a byte, to frames of samples. A tag `otfs_modulation` on a block's first bit
/// changes it.
std::shared_ptr<stream_block> make_modulator(const Waveform& waveform);

/// Frames of samples to the delay-Doppler grid of each block, row-major as [Doppler][delay].
std::shared_ptr<stream_block> make_demodulator(const Waveform& waveform);

/// Gives the channel of a frame from its number. Called on the block's own thread.
using channel_function = std::function<::hrisotfs::FrameChannel(std::uint64_t frame)>;

/// Frames of samples and the surface's phases to what the base station hears, and the truth.
std::shared_ptr<stream_block> make_channel_emulator(const Waveform& waveform, int elements_x,
                                                    int elements_y, std::uint64_t seed,
                                                    channel_function channel);

/// A frame's channel, and for each of its blocks the surface's estimated paths and its phases.
struct steered_frame {
    ::hrisotfs::FrameChannel channel;
    std::vector<float> paths;
    std::vector<float> phases;
    /// One over the distance of each path's source. Empty with the paper's geometry.
    std::vector<double> curvature_per_m;
};

/// The surface's side of a surface link. It is called on the block's own thread.
class surface_control
{
public:
    virtual ~surface_control() = default;
    /// Before each run. It must not throw.
    virtual void reset() = 0;
    /// For the steered_blocks() of `sent`. The loss is the beam's mean over the frame before.
    virtual void steer(std::uint64_t frame, const std::vector<::hrisotfs::Sample>& sent,
                       std::optional<double> last_loss_db, steered_frame& out) = 0;
    /// A message on port `settings`. It must not throw.
    virtual void on_settings(const pmt::pmt_t& message) = 0;
};

/// A channel emulator that asks `control` for the phases. Outputs 2 and 3 give the paths, as so
/// many floats for each block, and the phases.
std::shared_ptr<stream_block> make_surface_link(const Waveform& waveform, int elements_x,
                                                int elements_y, std::uint64_t seed, int path_floats,
                                                std::shared_ptr<surface_control> control);

/// Any samples through one radio's impairments, whose levels are relative to `rms`. Tags pass.
std::shared_ptr<stream_block> make_impairer(const ::hrisotfs::ImpairerSettings& settings,
                                            double rms, std::uint64_t seed);

/// Frames of samples to bits, LLRs, symbols and reports. With `perfect_csi` a second input takes
/// the truth.
std::shared_ptr<stream_block> make_jcedd_receiver(const Waveform& waveform,
                                                  const ::hrisotfs::ReceiverSettings& settings,
                                                  bool perfect_csi);

/// The same with a code: the bits and LLRs are those of its information. If it has a header, ep
/// with feedback follows whatever code the headers name.
std::shared_ptr<stream_block> make_jcedd_receiver(const ::hrisotfs::Ldpc& code,
                                                  const ::hrisotfs::ReceiverSettings& settings,
                                                  bool perfect_csi);

/// Sums over the blocks that a link meter has seen.
using meter_totals = ::hrisotfs::Counts;

/// Compares decoded bits with the test sequence, and reports with the truth.
class link_meter : public stream_block
{
public:
    static std::shared_ptr<link_meter> make(const Waveform& waveform, std::uint64_t seed);
    /// For the information of a code.
    static std::shared_ptr<link_meter> make(const ::hrisotfs::Ldpc& code, std::uint64_t seed);
    virtual meter_totals totals() const = 0;

protected:
    using stream_block::stream_block;
};

} // namespace gr::hrisotfs
