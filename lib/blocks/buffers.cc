#include "buffers.h"

#include "ring.h"

#include <gnuradio/buffer_reader.h>
#include <gnuradio/hrisotfs/stream_block.h>

#include <cmath>
#include <set>

namespace gr::hrisotfs
{
namespace
{

constexpr long kStockBufferBytes = 1 << 16;
constexpr double kMostBufferBytes = 1 << 29;

/// Null for a block of an earlier flowgraph that no longer exists.
template <typename End>
gr::block_sptr owner_of(End& end)
{
    try {
        return end.link();
    } catch (const std::bad_weak_ptr&) {
        return nullptr;
    }
}

bool is_ours(const gr::block_sptr& block)
{
    return dynamic_cast<const stream_block*>(block.get()) != nullptr;
}

/// The input of the stock block that writes what `reader` reads. Null if there is no such block.
gr::buffer_reader* stock_input_before(gr::buffer_reader& reader)
{
    const gr::block_sptr writer = owner_of(*reader.buffer());
    const bool is_stage = writer && !is_ours(writer) && writer->detail()->ninputs() > 0;
    return is_stage ? writer->detail()->input(0).get() : nullptr;
}

bool comes_from_ours(gr::buffer_reader& reader)
{
    gr::buffer_reader* before = stock_input_before(reader);
    return before != nullptr ? comes_from_ours(*before) : is_ours(owner_of(*reader.buffer()));
}

/// The reader that has read furthest, if the buffer's writer is to send its unread items again.
gr::buffer_reader* leading_reader(gr::buffer& buffer)
{
    gr::buffer_reader* leader = nullptr;
    for (std::size_t i = 0; i < buffer.nreaders(); ++i) {
        gr::buffer_reader* reader = buffer.reader(i);
        const gr::block_sptr block = owner_of(*reader);
        if (!block || is_ours(block) || block->detail()->done()) {
            return nullptr;
        }
        if (leader == nullptr || reader->items_available() < leader->items_available()) {
            leader = reader;
        }
    }
    return leader;
}

/// The unique_id() of each claimed block. start_mutex() guards it.
std::set<long> claimed;

/// Before 3.10.7, GNU Radio notes a buffer's size as the block's maximum, and in the next run
/// ignores the minimum of any block that has a maximum. This clears such a note from each of our
/// blocks in the graph; it walks the graph since a claimed stock block cannot do that for itself.
/// A user's maximum holds a buffer to the stock size at most, so it is never taken for such a note.
void forget_maxima(const gr::block_sptr& block, std::set<gr::block*>& seen)
{
    if (!block || !seen.insert(block.get()).second) {
        return;
    }
    const gr::block_detail_sptr detail = block->detail();
    for (int port = 0; port < detail->ninputs(); ++port) {
        forget_maxima(owner_of(*detail->input(port)->buffer()), seen);
    }
    for (int port = 0; port < detail->noutputs(); ++port) {
        const gr::buffer_sptr buffer = detail->output(port);
        const long least = block->min_output_buffer(port);
        if ((is_ours(block) || claimed.count(block->unique_id()) > 0) &&
            least * static_cast<long>(buffer->get_sizeof_item()) > kStockBufferBytes &&
            block->max_output_buffer(port) >= least) {
            block->set_max_output_buffer(port, -1);
        }
        for (std::size_t i = 0; i < buffer->nreaders(); ++i) {
            forget_maxima(owner_of(*buffer->reader(i)), seen);
        }
    }
}

void replace(const gr::buffer_sptr& old, int items, std::vector<gr::buffer_reader_sptr>& retired)
{
    const gr::block_sptr writer = old->link();
    const gr::buffer_sptr wide = std::make_shared<ring>(*old, items);
    for (int port = 0; port < writer->detail()->noutputs(); ++port) {
        if (writer->detail()->output(port) == old) {
            writer->detail()->set_output(port, wide);
        }
    }
    for (std::size_t i = 0; i < old->nreaders(); ++i) {
        const gr::block_sptr block = old->reader(i)->link();
        for (int port = 0; port < block->detail()->ninputs(); ++port) {
            if (const auto reader = block->detail()->input(port); reader.get() == old->reader(i)) {
                retired.push_back(reader);
                block->detail()->set_input(
                    port, gr::buffer_add_reader(wide, static_cast<int>(block->history()) - 1, block,
                                                static_cast<int>(reader->sample_delay())));
            }
        }
    }
}

} // namespace

std::mutex& start_mutex()
{
    static std::mutex mutex;
    return mutex;
}

void claim(const gr::block& block)
{
    const std::lock_guard lock(start_mutex());
    claimed.insert(block.unique_id());
}

bool run_watch::begins(gr::block& block)
{
    if (std::exchange(detail_, block.detail()).lock() == block.detail()) {
        return false;
    }
    std::set<gr::block*> seen;
    forget_maxima(gr::cast_to_block_sptr(block.shared_from_this()), seen);
    return true;
}

void run_watch::widen_input(gr::block& block, int items)
{
    retired_.clear();
    const gr::buffer_sptr buffer = block.detail()->input(0)->buffer();
    const long size = buffer->bufsize();
    if (size * static_cast<long>(buffer->get_sizeof_item()) >= kStockBufferBytes && size < items &&
        buffer->get_mapping_type() == gr::buffer_mapping_type::double_mapped) {
        try {
            replace(buffer, items, retired_);
        } catch (const std::bad_alloc&) { // start() must not throw, and the old buffer still serves
            return;
        }
    }
}

tagged_items unread_input(gr::buffer_reader& reader)
{
    const std::size_t count = reader.items_available();
    const auto* bytes = static_cast<const char*>(reader.read_pointer());
    tagged_items unread{{bytes, bytes + count * reader.get_sizeof_item()}, {}};
    const std::uint64_t first = reader.nitems_read();
    reader.get_tags_in_range(unread.tags, first, first + count, -1);
    for (gr::tag_t& tag : unread.tags) {
        tag.offset -= first;
    }
    return unread;
}

tagged_items unread_output(gr::buffer& buffer)
{
    gr::buffer_reader* leader = leading_reader(buffer);
    return leader != nullptr ? unread_input(*leader) : tagged_items{};
}

upstream_loss loss_before(gr::buffer_reader& reader)
{
    gr::buffer& buffer = *reader.buffer();
    upstream_loss loss;
    if (gr::buffer_reader* before = stock_input_before(reader)) {
        const gr::block_sptr stage = before->link();
        loss = loss_before(*before);
        loss.items += before->items_available();
        const gr::buffer_reader* leader = leading_reader(*before->buffer());
        if (leader != nullptr && is_ours(owner_of(*before->buffer()))) {
            loss.items -= leader->items_available(); // our block sends these again
        }
        if (stage->detail()->done()) {
            loss = {0, false, loss.branch_lags};
        } else if (stage->name() == "head" && !comes_from_ours(reader)) {
            // The stream begins at this Head. Our own frames and test bits must keep their places.
            loss = {0, loss.before_head || loss.items > 0, loss.branch_lags};
        }
        loss.items = std::llround(static_cast<double>(loss.items) * stage->relative_rate());
    }
    for (std::size_t i = 0; i < buffer.nreaders(); ++i) {
        const gr::block_sptr block = owner_of(*buffer.reader(i));
        loss.branch_lags |= block && !is_ours(block) &&
                            block->detail()->ninputs() + block->detail()->noutputs() > 1 &&
                            buffer.reader(i)->items_available() > reader.items_available();
    }
    return loss;
}

void widen_branches(const gr::buffer_reader_sptr& reader, double items,
                    std::vector<gr::buffer_reader_sptr>& retired)
{
    const gr::buffer_sptr buffer = reader->buffer();
    const auto size = static_cast<double>(buffer->get_sizeof_item());
    const double wanted = std::min(items * size + kStockBufferBytes, kMostBufferBytes) / size;
    if (buffer->nreaders() > 1 && buffer->bufsize() < std::floor(wanted) &&
        buffer->get_mapping_type() == gr::buffer_mapping_type::double_mapped) {
        replace(buffer, static_cast<int>(wanted), retired);
    }
    const gr::block_sptr writer = buffer->link();
    for (int port = 0; !is_ours(writer) && port < writer->detail()->ninputs(); ++port) {
        widen_branches(writer->detail()->input(port), items / writer->relative_rate(), retired);
    }
}

} // namespace gr::hrisotfs
