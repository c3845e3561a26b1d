#include "whole_frame_block.h"

#include <hrisotfs/modem.h>

namespace gr::hrisotfs
{
namespace
{

class demodulator final : public whole_frame_block
{
public:
    explicit demodulator(const Waveform& waveform)
        : whole_frame_block("otfs_demodulator", ports(1, {sizeof(Sample)}),
                            ports(1, {sizeof(Sample) * waveform.block_length()}), waveform),
          modem_(waveform)
    {
    }

private:
    void process(const frame& frame) override
    {
        for (int block = 0; block < waveform().whole_blocks(frame.samples.size()); ++block) {
            if (block == 0) {
                tag(0, keys::get().frame_start, pmt::from_uint64(frame.number), 0);
            }
            modem_.demodulate(frame.samples.data() + waveform().block_start(block),
                              queue<Sample>(0, waveform().block_length()));
        }
    }

    ::hrisotfs::Modem modem_;
};

} // namespace

std::shared_ptr<stream_block> make_demodulator(const Waveform& waveform)
{
    return gnuradio::make_block_sptr<demodulator>(waveform);
}

} // namespace gr::hrisotfs
