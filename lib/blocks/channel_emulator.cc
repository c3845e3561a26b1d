// The two blocks that pass frames over the surface. One is given the phases, the other asks for
// them.
#include "whole_frame_block.h"

namespace gr::hrisotfs
{
namespace
{

using ::hrisotfs::Emulator;

constexpr std::size_t kTruthItemsPerFrame = 1 << 17;

/// Output 0 gives what the base station hears, and output 1 the truth.
class emulating_block : public whole_frame_block
{
protected:
    emulating_block(const std::string& name, const gr::io_signature::sptr& inputs,
                    const gr::io_signature::sptr& outputs, const Waveform& waveform,
                    Emulator emulator)
        : whole_frame_block(name, inputs, outputs, waveform), emulator_(std::move(emulator))
    {
    }

    std::size_t elements() const { return emulator_.elements(); }

    /// Returns the beam's mean loss over the frame's blocks.
    double emulate(const frame& frame, const ::hrisotfs::FrameChannel& channel, const float* phases)
    {
        // By this a receiver warns of a short search. A tag of its own would upset programs that
        // take every tag for a frame's start.
        const pmt::pmt_t speed =
            pmt::cons(keys::get().max_doppler_hz, pmt::from_double(channel.max_doppler_hz));
        bool burst_ends = false;
        for (const gr::tag_t& passed : frame.tags) {
            burst_ends = burst_ends || pmt::eq(passed.key, keys::get().burst_end);
            const bool starts = pmt::eq(passed.key, keys::get().frame_start);
            tag(0, passed.key, passed.value, passed.offset, starts ? speed : nullptr);
        }
        const std::size_t count = frame.samples.size();
        const auto& truth = emulator_.run(frame.number, channel, frame.samples.data(), count,
                                          phases, queue<Sample>(0, count));
        if (burst_ends) {
            const int silence = ::hrisotfs::closing_silence(waveform());
            std::fill_n(queue<Sample>(0, silence), silence, Sample{});
        }
        // GNU Radio frees a tag only a buffer's length after it. With one item for each block the
        // records would pile up for millions of blocks, so they are spaced out by zeros.
        const std::size_t spacing = kTruthItemsPerFrame / waveform().blocks_per_frame();
        for (int block = 0; connected(1) && block < waveform().whole_blocks(count); ++block) {
            tag(1, keys::get().truth, to_record(sequence(frame, block), truth[block]),
                block * spacing);
            std::fill_n(queue<std::uint8_t>(1, spacing), spacing, 0);
        }
        double loss_db = 0;
        for (const ::hrisotfs::BlockTruth& block : truth) {
            loss_db += block.beam_loss_db / static_cast<double>(truth.size());
        }
        return loss_db;
    }

private:
    Emulator emulator_;
};

class channel_emulator final : public emulating_block
{
public:
    channel_emulator(const Waveform& waveform, const Emulator& emulator, channel_function channel)
        : emulating_block("hris_channel_emulator",
                          ports(2, {sizeof(Sample), sizeof(float) * emulator.elements()}),
                          ports(1, {sizeof(Sample), 1}), waveform, emulator),
          channel_(std::move(channel))
    {
    }

private:
    void reset() override
    {
        emulating_block::reset();
        phases_.clear();
    }

    // The surface's blocks have lost the frames that they were working on. Both branches begin
    // again with the next frame, which keeps the phases in step with the samples.
    bool resume() override
    {
        drop_frame();
        phases_.clear();
        return false;
    }

    bool gather(const frame& frame, const input& side) override
    {
        const std::size_t blocks = waveform().steered_blocks(frame.samples.size());
        const std::size_t missing = blocks - phases_.size() / elements();
        const auto take = std::min<std::size_t>(missing, side.count);
        const auto* phases = static_cast<const float*>(side.items);
        phases_.insert(phases_.end(), phases, phases + take * elements());
        consume(1, static_cast<int>(take));
        if (take < missing && side.last) {
            throw std::runtime_error("the phases ended before the samples, in frame " +
                                     std::to_string(frame.number));
        }
        return take == missing;
    }

    void process(const frame& frame) override
    {
        emulate(frame, channel_(frame.number), phases_.data());
        phases_.clear();
    }

    channel_function channel_;
    std::vector<float> phases_;
};

class surface_link final : public emulating_block
{
public:
    surface_link(const Waveform& waveform, const Emulator& emulator, int elements_x,
                 std::size_t path_floats, std::shared_ptr<surface_control> control)
        : emulating_block("hris_surface_link", ports(1, {sizeof(Sample)}),
                          ports(1, {sizeof(Sample), 1, sizeof(float) * path_floats,
                                    sizeof(float) * emulator.elements()}),
                          waveform, emulator),
          path_floats_(path_floats), control_(std::move(control))
    {
        shape_ = pmt::dict_add(shape_, pmt::intern("elements_x"), pmt::from_long(elements_x));
        shape_ = pmt::dict_add(shape_, pmt::intern("elements_y"),
                               pmt::from_long(emulator.elements() / elements_x));
        message_port_register_out(keys::get().phases);
        message_port_register_in(keys::get().settings);
        set_msg_handler(keys::get().settings,
                        [this](const pmt::pmt_t& message) { control_->on_settings(message); });
    }

private:
    void reset() override
    {
        emulating_block::reset();
        last_loss_db_.reset();
        control_->reset();
    }

    void process(const frame& frame) override
    {
        const std::size_t blocks = waveform().steered_blocks(frame.samples.size());
        control_->steer(frame.number, frame.samples, last_loss_db_, steered_);
        if (steered_.paths.size() != blocks * path_floats_ ||
            steered_.phases.size() != blocks * elements()) {
            throw std::length_error("the surface must give paths and phases for each block");
        }
        last_loss_db_ = emulate(frame, steered_.channel, steered_.phases.data());
        if (const auto& curvatures = steered_.curvature_per_m; !curvatures.empty()) {
            tag(2, keys::get().curvature_per_m, pmt::init_f64vector(curvatures.size(), curvatures),
                0);
        }
        pass_on(2, frame, steered_.paths);
        pass_on(3, frame, steered_.phases);
        const bool heard = !pmt::is_null(message_subscribers(keys::get().phases));
        for (int block = 0; heard && block < static_cast<int>(blocks); ++block) {
            const pmt::pmt_t number = pmt::from_long(static_cast<long>(sequence(frame, block)));
            const float* phases = &steered_.phases[block * elements()];
            message_port_pub(keys::get().phases,
                             pmt::cons(pmt::dict_add(shape_, keys::get().sequence, number),
                                       pmt::init_f32vector(elements(), phases)));
        }
    }

    void pass_on(int port, const frame& frame, const std::vector<float>& rows)
    {
        if (connected(port) && !rows.empty()) {
            tag(port, keys::get().frame_start, pmt::from_uint64(frame.number), 0);
            std::copy(rows.begin(), rows.end(), queue<float>(port, rows.size()));
        }
    }

    std::size_t path_floats_;
    std::shared_ptr<surface_control> control_;
    pmt::pmt_t shape_ = pmt::make_dict();
    steered_frame steered_;
    std::optional<double> last_loss_db_;
};

} // namespace

std::shared_ptr<stream_block> make_channel_emulator(const Waveform& waveform, int elements_x,
                                                    int elements_y, std::uint64_t seed,
                                                    channel_function channel)
{
    return gnuradio::make_block_sptr<channel_emulator>(
        waveform, Emulator(waveform, elements_x, elements_y, seed), std::move(channel));
}

std::shared_ptr<stream_block> make_surface_link(const Waveform& waveform, int elements_x,
                                                int elements_y, std::uint64_t seed, int path_floats,
                                                std::shared_ptr<surface_control> control)
{
    return gnuradio::make_block_sptr<surface_link>(waveform,
                                                   Emulator(waveform, elements_x, elements_y, seed),
                                                   elements_x, path_floats, std::move(control));
}

} // namespace gr::hrisotfs
