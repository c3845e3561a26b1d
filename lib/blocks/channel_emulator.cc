#include "whole_frame_block.h"

namespace gr::hrisotfs
{
namespace
{

constexpr std::size_t kTruthItemsPerFrame = 1 << 17;

class channel_emulator final : public whole_frame_block
{
public:
    channel_emulator(const Waveform& waveform, ::hrisotfs::Emulator emulator,
                     channel_function channel)
        : whole_frame_block("hris_channel_emulator",
                            ports(2, {sizeof(Sample), sizeof(float) * emulator.elements()}),
                            ports(1, {sizeof(Sample), 1}), waveform),
          emulator_(std::move(emulator)), channel_(std::move(channel))
    {
    }

private:
    void reset() override
    {
        whole_frame_block::reset();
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
        const std::size_t elements = emulator_.elements();
        const std::size_t blocks = waveform().steered_blocks(frame.samples.size());
        const std::size_t missing = blocks - phases_.size() / elements;
        const auto take = std::min<std::size_t>(missing, side.count);
        const auto* phases = static_cast<const float*>(side.items);
        phases_.insert(phases_.end(), phases, phases + take * elements);
        consume(1, static_cast<int>(take));
        if (take < missing && side.last) {
            throw std::runtime_error("the phases ended before the samples, in frame " +
                                     std::to_string(frame.number));
        }
        return take == missing;
    }

    void process(const frame& frame) override
    {
        bool burst_ends = false;
        for (const gr::tag_t& passed : frame.tags) {
            burst_ends = burst_ends || pmt::eq(passed.key, keys::get().burst_end);
            tag(0, passed.key, passed.value, passed.offset);
        }
        const std::size_t count = frame.samples.size();
        const auto& truth =
            emulator_.run(frame.number, channel_(frame.number), frame.samples.data(), count,
                          phases_.data(), queue<Sample>(0, count));
        phases_.clear();
        if (burst_ends) {
            const int silence = ::hrisotfs::closing_silence(waveform());
            std::fill_n(queue<Sample>(0, silence), silence, Sample{});
        }
        // GNU Radio frees a tag only a buffer's length after it. With one item for each block the
        // records would pile up for millions of blocks, so they are spaced out by zeros.
        const std::size_t spacing = kTruthItemsPerFrame / waveform().blocks_per_frame();
        for (int block = 0; block < waveform().whole_blocks(count); ++block) {
            tag(1, keys::get().truth, to_record(sequence(frame, block), truth[block]),
                block * spacing);
            std::fill_n(queue<std::uint8_t>(1, spacing), spacing, 0);
        }
    }

    ::hrisotfs::Emulator emulator_;
    channel_function channel_;
    std::vector<float> phases_;
};

} // namespace

std::shared_ptr<stream_block> make_channel_emulator(const Waveform& waveform, int elements_x,
                                                    int elements_y, std::uint64_t seed,
                                                    channel_function channel)
{
    return gnuradio::make_block_sptr<channel_emulator>(
        waveform, ::hrisotfs::Emulator(waveform, elements_x, elements_y, seed), std::move(channel));
}

} // namespace gr::hrisotfs
