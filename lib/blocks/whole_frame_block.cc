#include "whole_frame_block.h"

namespace gr::hrisotfs
{

whole_frame_block::whole_frame_block(const std::string& name, const gr::io_signature::sptr& inputs,
                                     const gr::io_signature::sptr& outputs, Waveform waveform)
    : stream_block(name, inputs, outputs), waveform_(std::move(waveform))
{
}

void whole_frame_block::reset()
{
    drop_frame();
    saw_input_ = found_any_ = false;
}

void whole_frame_block::collect(const input& in)
{
    if (in.from == origin::lost) {
        state_ = state_ == filling ? complete : searching;
        consume(0, in.count);
        return;
    }
    saw_input_ = saw_input_ || in.count > 0;
    const std::uint64_t first = first_offset(0);
    get_tags_in_window(tags_, 0, 0, in.count);
    std::uint64_t begin = first;
    std::uint64_t end = first + in.count;
    for (const gr::tag_t& tag : tags_) {
        if (!pmt::eq(tag.key, keys::get().frame_start)) {
            continue;
        }
        if (state_ == searching) {
            state_ = filling;
            found_any_ = true;
            begin = tag.offset;
            frame_.number = pmt::to_uint64(tag.value);
            held_ = 0;
            frame_.tags.clear();
            length_ = waveform_.frame_length();
        } else if (tag.offset > begin || held_ > 0) {
            end = tag.offset;
            state_ = complete;
            break;
        }
    }
    if (state_ != searching) {
        const std::size_t held = held_;
        for (const gr::tag_t& tag : tags_) {
            if (held == 0 && tag.offset == begin && pmt::eq(tag.key, keys::get().frame_length)) {
                length_ = std::clamp<std::size_t>(pmt::to_uint64(tag.value), 1, length_);
            }
        }
        end = std::min(end, begin + length_ - held);
        const auto* samples = static_cast<const Sample*>(in.items);
        frame_.samples.resize(length_); // it zeroes nothing if the last frame was as long
        held_ += end - begin;
        std::copy_n(samples + (begin - first), end - begin, frame_.samples.data() + held);
        for (const gr::tag_t& tag : tags_) {
            if (tag.offset >= begin && tag.offset < end) {
                frame_.tags.push_back(tag);
                frame_.tags.back().offset = tag.offset - begin + held;
            }
        }
        if (held_ == length_ || in.last) {
            state_ = complete;
        }
    }
    consume(0, static_cast<int>(end - first));
}

bool whole_frame_block::step(const std::vector<input>& inputs)
{
    if (state_ != complete) {
        collect(inputs[0]);
    }
    if (state_ != complete) {
        if (inputs[0].last && !found_any_ && saw_input_) {
            d_logger->warn("the input had no frame_start tag, so no frame was found");
        }
        if (inputs[0].last) {
            conclude();
        }
        return !inputs[0].last;
    }
    frame_.samples.resize(held_);
    if (inputs.size() < 2 || gather(frame_, inputs[1])) {
        process(frame_);
        state_ = searching;
    }
    return true;
}

} // namespace gr::hrisotfs
