#include "whole_frame_block.h"
#include "truth_queue.h"

namespace gr::hrisotfs
{
namespace
{

class jcedd_receiver final : public whole_frame_block
{
public:
    jcedd_receiver(const Waveform& waveform, const ::hrisotfs::ReceiverSettings& settings,
                   bool perfect_csi)
        : whole_frame_block("jcedd_receiver",
                            perfect_csi ? ports(2, {sizeof(Sample), 1})
                                        : ports(1, {sizeof(Sample)}),
                            ports(1, {1, sizeof(float), sizeof(Sample)}), waveform),
          receiver_(waveform, settings), perfect_csi_(perfect_csi),
          reports_(waveform.blocks_per_frame()), known_(waveform.blocks_per_frame())
    {
        if (!perfect_csi) {
            receiver_.decode({}); // refuses a waveform with no pilots now, not in the stream
        }
        message_port_register_out(keys::get().report);
    }

private:
    void reset() override
    {
        whole_frame_block::reset();
        truth_.clear();
    }

    bool gather(const frame& frame, const input& side) override
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 1, 0, side.count);
        truth_.add(tags);
        consume(1, side.count);
        const int blocks = waveform().whole_blocks(frame.samples.size());
        if (blocks > 0 && !truth_.reached(sequence(frame, blocks - 1)) && !side.last) {
            return false;
        }
        for (int block = 0; block < blocks; ++block) {
            const pmt::pmt_t record = truth_.find(sequence(frame, block));
            if (!record) {
                throw std::runtime_error("no truth came for frame " + std::to_string(frame.number));
            }
            known_[block] = {paths_of(record),
                             pmt::to_double(entry(record, keys::get().noise_var))};
        }
        return true;
    }

    void process(const frame& frame) override
    {
        const int blocks = waveform().whole_blocks(frame.samples.size());
        if (blocks == 0) {
            return;
        }
        const std::size_t width = waveform().bits_per_block();
        const std::size_t cells = waveform().data_cells();
        const ::hrisotfs::FrameBuffers buffers{blocks,
                                               frame.samples.data() + waveform().block_start(0),
                                               static_cast<std::size_t>(waveform().block_period()),
                                               queue<std::uint8_t>(0, blocks * width),
                                               queue<float>(1, blocks * width),
                                               reports_.data(),
                                               connected(2) ? queue<Sample>(2, blocks * cells)
                                                            : nullptr};
        if (perfect_csi_) {
            receiver_.decode_perfect_csi(buffers, known_.data());
        } else {
            receiver_.decode(buffers);
        }
        for (int block = 0; block < blocks; ++block) {
            const pmt::pmt_t record = to_record(sequence(frame, block), reports_[block]);
            tag(0, keys::get().report, record, block * width);
            tag(1, keys::get().report, record, block * width);
            tag(2, keys::get().report, record, block * cells);
            message_port_pub(keys::get().report, record);
        }
    }

    ::hrisotfs::Receiver receiver_;
    bool perfect_csi_;
    std::vector<::hrisotfs::BlockReport> reports_;
    std::vector<::hrisotfs::KnownChannel> known_;
    truth_queue truth_;
};

} // namespace

std::shared_ptr<stream_block> make_jcedd_receiver(const Waveform& waveform,
                                                  const ::hrisotfs::ReceiverSettings& settings,
                                                  bool perfect_csi)
{
    return gnuradio::make_block_sptr<jcedd_receiver>(waveform, settings, perfect_csi);
}

} // namespace gr::hrisotfs
