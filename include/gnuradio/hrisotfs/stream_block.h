// What the module's C++ blocks have in common. They buffer inside, so blocks and frames of any
// size pass through default buffers, and they flush what they hold when their input ends. They
// keep their state over lock() and unlock(), and with it the items that waited at their ports.
#pragma once

#include <gnuradio/block.h>

#include <mutex>
#include <string>

namespace gr::hrisotfs
{

class stream_block : public gr::block
{
public:
    ~stream_block() override;

    /// Why the block ended its stream early; empty if it did not.
    std::string error() const;
    /// Whether the error refuses the user's input: the block threw std::invalid_argument.
    bool refused() const;
    /// The last warning about its settings that the block has logged in this run; empty if none.
    std::string warning() const;

    /// Makes the block flush and end, as if its input had ended. A radio's samples never do.
    void end_input();
    /// Whether its stream has ended in this run.
    bool ended() const;

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) final;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

protected:
    stream_block(const std::string& name, const gr::io_signature::sptr& inputs,
                 const gr::io_signature::sptr& outputs);

    /// After unlock() an input first offers the items that were kept from its buffer, then a zero
    /// for each item that GNU Radio dropped further upstream. held() can count neither kind.
    enum class origin { buffer, kept, lost };

    /// The items that one input offers in this call.
    struct input {
        const void* items;
        int count;
        bool last; ///< no more will follow them
        origin from = origin::buffer;
    };

    /// Called when all queued output has left. Consumes input and queues output; returns false at
    /// the end of the stream. An exception ends the stream too, and is kept for error().
    virtual bool step(const std::vector<input>& inputs) = 0;

    /// Whether step() can use items of this input now.
    virtual bool wants(int port) const { return port == 0; }

    /// How many items of this input step() has seen and left unconsumed.
    virtual int held(int /*port*/) const { return 0; }

    /// How many items input 0 may have to take before the far end of the link gives anything.
    virtual std::size_t lookahead() const { return 0; }

    /// Returns to the state before the first item, for a flowgraph that is run again.
    virtual void reset() = 0;

    /// Called after unlock(). Returns whether the block wants the input that was kept for it.
    virtual bool resume() { return true; }

    /// Room for `count` more items on an output. It is valid until the next call for that port.
    template <typename T>
    T* queue(int port, std::size_t count)
    {
        return reinterpret_cast<T*>(queue_bytes(port, count * sizeof(T)));
    }

    bool connected(int output) const;

    /// Logs `text`, and keeps it for warning().
    void warn(const std::string& text);

    /// Tags item number `index` of the items queued in this step, if the output is connected.
    /// The tag's srcid is `source`, or else this block's alias.
    void tag(int port, const pmt::pmt_t& key, const pmt::pmt_t& value, std::size_t index,
             const pmt::pmt_t& source = nullptr);

    // These hide gr::block's functions of the same names, so that they serve the kept items too.
    void consume(int port, int count);
    void get_tags_in_window(std::vector<gr::tag_t>& tags, unsigned port, std::uint64_t begin,
                            std::uint64_t end, const pmt::pmt_t& key = nullptr);
    /// The offset that a tag has on the first item of this step's input.
    std::uint64_t first_offset(int port);

private:
    struct state;
    char* queue_bytes(int port, std::size_t count);
    void take_step();
    void step_through_kept(bool last);

    std::unique_ptr<state> state_;
};

} // namespace gr::hrisotfs
