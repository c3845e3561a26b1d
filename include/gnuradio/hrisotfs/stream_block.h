// What the module's C++ blocks have in common. They buffer inside, so blocks and frames of any
// size pass through default buffers, and they flush what they hold when their input ends.
#pragma once

#include <gnuradio/block.h>

#include <mutex>
#include <string>

namespace gr::hrisotfs
{

class stream_block : public gr::block
{
public:
    /// Why the block ended its stream early; empty if it did not.
    std::string error() const;

    bool start() override;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) final;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

protected:
    stream_block(const std::string& name, const gr::io_signature::sptr& inputs,
                 const gr::io_signature::sptr& outputs);

    /// The items that one input offers in this call.
    struct input {
        const void* items;
        int count;
        bool last; ///< no more will follow them
    };

    /// Called when all queued output has left. Consumes input and queues output; returns false at
    /// the end of the stream. An exception ends the stream too, and is kept for error().
    virtual bool step(const std::vector<input>& inputs) = 0;

    /// Whether step() can use items of this input now.
    virtual bool wants(int port) const { return port == 0; }

    /// How many items of this input step() has seen and left unconsumed.
    virtual int held(int /*port*/) const { return 0; }

    /// Returns to the state before the first item, for a flowgraph that is run again.
    virtual void reset() = 0;

    /// Room for `count` more items on an output. It is valid until the next call for that port.
    template <typename T>
    T* queue(int port, std::size_t count)
    {
        return reinterpret_cast<T*>(queue_bytes(port, count * sizeof(T)));
    }

    bool connected(int output) const;

    /// Tags item number `index` of those queued in this step, if the output is connected.
    void tag(int port, const pmt::pmt_t& key, const pmt::pmt_t& value, std::size_t index);

private:
    struct outbox {
        std::vector<char> bytes;
        std::size_t filled = 0;
        std::size_t sent = 0;
    };
    char* queue_bytes(int port, std::size_t count);
    bool output_waits() const;

    std::vector<outbox> outboxes_;
    std::vector<input> inputs_;
    bool finished_ = false;
    mutable std::mutex error_mutex_;
    std::string error_;
};

} // namespace gr::hrisotfs
