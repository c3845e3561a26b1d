// A block that works on whole frames of its first input.
//
// A frame begins at a frame_start tag, and ends at its full length, at the next such tag, at a
// gap or at the end of the stream. A frame_length tag beside frame_start announces a shorter frame,
// which then need not wait for the next. Samples outside frames are dropped.
#pragma once

#include "records.h"

#include <gnuradio/hrisotfs/link_blocks.h>

namespace gr::hrisotfs
{

class whole_frame_block : public stream_block
{
protected:
    whole_frame_block(const std::string& name, const gr::io_signature::sptr& inputs,
                      const gr::io_signature::sptr& outputs, Waveform waveform);

    struct frame {
        std::uint64_t number = 0;
        std::vector<Sample> samples;
        std::vector<gr::tag_t> tags; ///< with offsets from the frame's first sample
    };

    /// Takes from the second input what the frame needs. Returns whether all of it has come.
    virtual bool gather(const frame& /*frame*/, const input& /*side*/) { return true; }
    virtual void process(const frame& frame) = 0;
    /// After the last frame, in a step of its own.
    virtual void conclude() {}

    const Waveform& waveform() const { return waveform_; }
    std::uint64_t sequence(const frame& frame, int block) const
    {
        return frame.number * waveform_.blocks_per_frame() + block;
    }
    void reset() override;
    void drop_frame() { state_ = searching; }

private:
    bool step(const std::vector<input>& inputs) final;
    bool wants(int port) const final { return port == (state_ == complete ? 1 : 0); }
    std::size_t lookahead() const final { return waveform_.frame_length(); }
    void collect(const input& in);

    Waveform waveform_;
    enum { searching, filling, complete } state_ = searching;
    bool saw_input_ = false;
    bool found_any_ = false;
    frame frame_;
    std::size_t length_ = 0;
    std::size_t held_ = 0; ///< the samples of the frame that have come
    std::vector<gr::tag_t> tags_;
};

} // namespace gr::hrisotfs
