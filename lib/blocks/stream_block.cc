#include <gnuradio/hrisotfs/stream_block.h>

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::hrisotfs
{

// With the default 64 kB, threads spend more time waking each other than working.
constexpr int kBufferBytes = 1 << 21;

stream_block::stream_block(const std::string& name, const gr::io_signature::sptr& inputs,
                           const gr::io_signature::sptr& outputs)
    : gr::block(name, inputs, outputs), outboxes_(outputs->max_streams())
{
    set_tag_propagation_policy(TPP_DONT);
    for (int port = 0; port < outputs->max_streams(); ++port) {
        set_min_output_buffer(port, std::max(4, kBufferBytes / outputs->sizeof_stream_item(port)));
    }
}

std::string stream_block::error() const
{
    const std::lock_guard lock(error_mutex_);
    return error_;
}

bool stream_block::start()
{
    // A new run has new buffers; unlock() calls this too, but keeps them.
    const bool has_input = detail()->ninputs() > 0;
    if ((has_input ? nitems_read(0) : nitems_written(0)) == 0) {
        for (outbox& box : outboxes_) {
            box.filled = box.sent = 0;
        }
        finished_ = false;
        reset();
        const std::lock_guard lock(error_mutex_);
        error_.clear();
    }
    return true;
}

bool stream_block::output_waits() const
{
    return std::any_of(outboxes_.begin(), outboxes_.end(),
                       [](const outbox& box) { return box.sent < box.filled; });
}

// Waits for any one of the wanted inputs. An input that has ended is never demanded, since the
// scheduler would then end the block without letting it flush.
void stream_block::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    std::fill(ninput_items_required.begin(), ninput_items_required.end(), 0);
    if (output_waits() || finished_) {
        return;
    }
    int awaited = -1;
    for (int port = static_cast<int>(ninput_items_required.size()) - 1; port >= 0; --port) {
        if (wants(port)) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done() || reader->items_available() > held(port)) {
                return;
            }
            awaited = port;
        }
    }
    if (awaited >= 0) {
        ninput_items_required[awaited] = held(awaited) + 1;
    }
}

int stream_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    if (!output_waits() && !finished_) {
        inputs_.clear();
        for (std::size_t port = 0; port < input_items.size(); ++port) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            inputs_.push_back({input_items[port], ninput_items[port],
                               reader->done() && reader->items_available() == ninput_items[port]});
        }
        for (outbox& box : outboxes_) {
            box.filled = box.sent = 0;
        }
        try {
            finished_ = !step(inputs_);
        } catch (const std::exception& fault) {
            // Were it to reach the scheduler, the flowgraph would never end.
            d_logger->error("{}", fault.what());
            const std::lock_guard lock(error_mutex_);
            error_ = fault.what();
            return WORK_DONE;
        }
        for (std::size_t port = output_items.size(); port < outboxes_.size(); ++port) {
            outboxes_[port].filled = 0;
        }
    }
    if (finished_ && !output_waits()) {
        return WORK_DONE;
    }
    for (int port = 0; port < static_cast<int>(output_items.size()); ++port) {
        outbox& box = outboxes_[port];
        const std::size_t size = output_signature()->sizeof_stream_item(port);
        const auto items = std::min<std::size_t>(noutput_items, (box.filled - box.sent) / size);
        std::copy_n(box.bytes.data() + box.sent, items * size,
                    static_cast<char*>(output_items[port]));
        box.sent += items * size;
        produce(port, static_cast<int>(items));
    }
    return output_items.empty() ? 0 : WORK_CALLED_PRODUCE;
}

char* stream_block::queue_bytes(int port, std::size_t count)
{
    outbox& box = outboxes_[port];
    box.filled += count;
    box.bytes.resize(std::max(box.bytes.size(), box.filled));
    return box.bytes.data() + box.filled - count;
}

bool stream_block::connected(int output) const { return output < detail()->noutputs(); }

void stream_block::tag(int port, const pmt::pmt_t& key, const pmt::pmt_t& value, std::size_t index)
{
    if (connected(port)) {
        add_item_tag(port, nitems_written(port) + index, key, value, alias_pmt());
    }
}

} // namespace gr::hrisotfs
