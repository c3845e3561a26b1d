#include <gnuradio/hrisotfs/stream_block.h>

#include "boxes.h"

#include <gnuradio/buffer_reader.h>

#include <atomic>
#include <deque>

namespace gr::hrisotfs
{

// With the default 64 kB, threads spend more time waking each other than working.
constexpr int kBufferBytes = 1 << 21;
constexpr std::uint64_t kMostZeroBytes = 1 << 18;

struct stream_block::state {
    std::vector<outbox> outboxes;
    std::vector<std::deque<kept_input>> kept; ///< one entry for each unlock() not yet worked off
    std::vector<input> inputs;
    std::vector<char> zeros;

    // From check_topology() to start(), which alone knows whether an unlock() made the check.
    std::vector<kept_input> unread_inputs;
    std::vector<tagged_items> unread_outputs;

    run_watch run;
    std::vector<gr::buffer_reader_sptr> retired;
    bool finished = false; ///< step() is not to be called again
    std::atomic<bool> input_ended = false;
    std::atomic<bool> ended = false;
    mutable std::mutex text_mutex; ///< for the next two
    std::string error;
    std::string warning;
    std::atomic<bool> refused = false;

    bool output_waits() const
    {
        return std::any_of(outboxes.begin(), outboxes.end(), std::mem_fn(&outbox::waits));
    }

    /// Puts kept items in the place of what the buffers offer.
    void offer_kept(const gr::io_signature& signature)
    {
        for (std::size_t port = 0; port < inputs.size(); ++port) {
            while (!kept[port].empty() && kept[port].front().left() == 0) {
                kept[port].pop_front();
            }
            if (kept[port].empty()) {
                continue;
            }
            const kept_input& next = kept[port].front();
            const std::size_t size = signature.sizeof_stream_item(static_cast<int>(port));
            if (next.used < next.count) {
                inputs[port] = {next.items.bytes.data() + next.used * size,
                                static_cast<int>(next.count - next.used), false, origin::kept};
            } else {
                zeros.resize(kMostZeroBytes);
                inputs[port] = {zeros.data(),
                                static_cast<int>(std::min(next.left(), kMostZeroBytes / size)),
                                false, origin::lost};
            }
        }
    }

    std::uint64_t kept_left(std::size_t port) const
    {
        std::uint64_t total = 0;
        for (const kept_input& entry : kept[port]) {
            total += entry.left();
        }
        return total;
    }
};

stream_block::stream_block(const std::string& name, const gr::io_signature::sptr& inputs,
                           const gr::io_signature::sptr& outputs)
    : gr::block(name, inputs, outputs), state_(std::make_unique<state>())
{
    set_tag_propagation_policy(TPP_DONT);
    for (int port = 0; port < outputs->max_streams(); ++port) {
        state_->outboxes.emplace_back(outputs->sizeof_stream_item(port));
        set_min_output_buffer(port, std::max(4, kBufferBytes / outputs->sizeof_stream_item(port)));
    }
}

stream_block::~stream_block() = default;

std::string stream_block::error() const
{
    const std::lock_guard lock(state_->text_mutex);
    return state_->error;
}

bool stream_block::refused() const { return state_->refused; }

std::string stream_block::warning() const
{
    const std::lock_guard lock(state_->text_mutex);
    return state_->warning;
}

void stream_block::warn(const std::string& text)
{
    d_logger->warn("{}", text);
    const std::lock_guard lock(state_->text_mutex);
    state_->warning = text;
}

void stream_block::end_input() { state_->input_ended = true; }

bool stream_block::ended() const { return state_->ended; }

bool stream_block::check_topology(int /*ninputs*/, int /*noutputs*/)
{
    state_->unread_inputs.clear();
    state_->unread_outputs.clear();
    for (int port = 0; detail() && port < detail()->ninputs(); ++port) {
        kept_input& kept = state_->unread_inputs.emplace_back();
        if (const gr::buffer_reader_sptr reader = detail()->input(port)) {
            kept = {unread_input(*reader), static_cast<std::uint64_t>(reader->items_available()),
                    loss_before(*reader)};
        }
    }
    for (int port = 0; detail() && port < detail()->noutputs(); ++port) {
        state_->unread_outputs.push_back(unread_output(*detail()->output(port)));
    }
    return true;
}

bool stream_block::start()
{
    std::unique_lock starting(start_mutex());
    state& s = *state_;
    auto inputs = std::exchange(s.unread_inputs, {});
    auto outputs = std::exchange(s.unread_outputs, {});
    const int input_count = detail()->ninputs();
    s.ended = false;
    if (s.run.begins(*this)) {
        std::for_each(s.outboxes.begin(), s.outboxes.end(), std::mem_fn(&outbox::clear));
        s.kept.assign(input_count, {});
        s.finished = s.input_ended = s.refused = false;
        starting.unlock(); // reset() may call Python, whose blocks wait for the mutex with the GIL
        reset();
        starting.lock();
        const std::lock_guard lock(s.text_mutex);
        s.error.clear();
        s.warning.clear();
    } else if (error().empty()) {
        const bool wanted = resume();
        for (std::size_t port = 0; port < inputs.size(); ++port) {
            if (inputs[port].lost.branch_lags && port == 0 && lookahead() > 0) {
                d_logger->warn("unlock() emptied a branch, which is now out of step with the link");
            }
            if (inputs[port].lost.before_head) {
                d_logger->warn("unlock() dropped items before a Head; no count of losses has them");
            }
            if (wanted) {
                s.kept[port].push_back(std::move(inputs[port]));
            }
        }
        for (std::size_t port = 0; port < outputs.size(); ++port) {
            s.outboxes[port].put_back(std::move(outputs[port]));
        }
    }
    if (input_count > 0 && lookahead() > 0) {
        try {
            widen_branches(detail()->input(0), static_cast<double>(lookahead()), s.retired);
        } catch (const std::bad_alloc&) { // start() must not throw, or the flowgraph never starts
            d_logger->warn("no memory for a branch's buffer; a reference branch would stall");
        }
    }
    const bool is_sink = detail()->sink_p();
    starting.unlock();
    if (is_sink) {
        step_through_kept(false);
    }
    return true;
}

bool stream_block::stop()
{
    state_->retired.clear();
    if (detail()->done()) {
        if (detail()->sink_p()) {
            step_through_kept(true);
        }
        state_->ended = true;
    }
    return true;
}

// The scheduler calls a sink only for items in its buffers: not for kept items, nor to tell the
// sink that its input has ended.
void stream_block::step_through_kept(bool last)
{
    state& s = *state_;
    const auto left = [&s] {
        std::uint64_t total = 0;
        for (std::size_t port = 0; port < s.kept.size(); ++port) {
            total += s.kept_left(port);
        }
        return total;
    };
    for (std::uint64_t before = UINT64_MAX; !s.finished && left() < before;) {
        before = left();
        if (before > 0 || last) {
            s.inputs.assign(s.kept.size(), {nullptr, 0, last});
            take_step();
        }
    }
}

// Waits for any one of the wanted inputs. An input that has ended is never demanded, since the
// scheduler would then end the block without letting it flush.
void stream_block::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    std::fill(ninput_items_required.begin(), ninput_items_required.end(), 0);
    if (state_->output_waits() || state_->finished || state_->input_ended) {
        return;
    }
    int awaited = -1;
    for (int port = static_cast<int>(ninput_items_required.size()) - 1; port >= 0; --port) {
        if (wants(port)) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done() || reader->items_available() > held(port) ||
                state_->kept_left(port) > 0) {
                return;
            }
            awaited = port;
        }
    }
    if (awaited >= 0) {
        ninput_items_required[awaited] = held(awaited) + 1;
    }
}

void stream_block::take_step()
{
    state& s = *state_;
    s.offer_kept(*input_signature());
    std::for_each(s.outboxes.begin(), s.outboxes.end(), std::mem_fn(&outbox::clear));
    std::size_t sent_ports = detail()->noutputs();
    try {
        s.finished = !step(s.inputs);
    } catch (const std::exception& fault) {
        // Were the exception to reach the scheduler, the flowgraph would never end.
        s.refused = dynamic_cast<const std::invalid_argument*>(&fault) != nullptr;
        // A user's detector refuses its blocks while the program ends, which is worth no message.
        if (!s.refused || !boost::this_thread::interruption_requested()) {
            d_logger->error("{}", fault.what());
        }
        const std::lock_guard lock(s.text_mutex);
        s.error = fault.what();
        s.finished = true;
        sent_ports = 0;
    }
    for (std::size_t port = sent_ports; port < s.outboxes.size(); ++port) {
        s.outboxes[port].clear();
    }
}

int stream_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    state& s = *state_;
    if (!s.output_waits() && !s.finished) {
        s.inputs.assign(input_items.size(), {nullptr, 0, true});
        for (std::size_t port = 0; port < input_items.size() && !s.input_ended; ++port) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            s.inputs[port] = {input_items[port], ninput_items[port],
                              reader->done() && reader->items_available() == ninput_items[port]};
        }
        take_step();
    }
    if (s.finished && !s.output_waits()) {
        return WORK_DONE;
    }
    for (int port = 0; port < static_cast<int>(output_items.size()); ++port) {
        produce(port, s.outboxes[port].send(*detail(), port, output_items[port], noutput_items));
    }
    return output_items.empty() ? 0 : WORK_CALLED_PRODUCE;
}

char* stream_block::queue_bytes(int port, std::size_t count)
{
    return state_->outboxes[port].append(count);
}

bool stream_block::connected(int output) const { return output < detail()->noutputs(); }

void stream_block::tag(int port, const pmt::pmt_t& key, const pmt::pmt_t& value, std::size_t index,
                       const pmt::pmt_t& source)
{
    if (connected(port)) {
        gr::tag_t made;
        made.offset = index;
        made.key = key;
        made.value = value;
        made.srcid = source ? source : alias_pmt();
        state_->outboxes[port].add(made);
    }
}

void stream_block::consume(int port, int count)
{
    if (state_->inputs[port].from != origin::buffer) {
        state_->kept[port].front().used += count;
    } else if (count > 0) {
        gr::block::consume(port, count);
    }
}

std::uint64_t stream_block::first_offset(int port)
{
    const input& in = state_->inputs[port];
    if (in.from != origin::buffer) {
        return state_->kept[port].front().used;
    }
    return in.items != nullptr ? nitems_read(port) : 0;
}

void stream_block::get_tags_in_window(std::vector<gr::tag_t>& tags, unsigned port,
                                      std::uint64_t begin, std::uint64_t end, const pmt::pmt_t& key)
{
    const std::uint64_t first = first_offset(static_cast<int>(port));
    tags.clear();
    if (state_->inputs[port].from != origin::buffer) {
        tags = state_->kept[port].front().items.tags;
    } else if (begin < end) {
        get_tags_in_range(tags, port, first + begin, first + end);
    }
    const auto unwanted = [&](const gr::tag_t& tag) {
        return tag.offset < first + begin || tag.offset >= first + end ||
               (key && !pmt::eq(tag.key, key));
    };
    tags.erase(std::remove_if(tags.begin(), tags.end(), unwanted), tags.end());
}

} // namespace gr::hrisotfs
