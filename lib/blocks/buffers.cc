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

constexpr double kStockBufferBytes = 1 << 16;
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

/// The stock block that writes what `reader` reads, if that has an input itself.
gr::block_sptr stock_stage_before(gr::buffer_reader& reader)
{
    const gr::block_sptr writer = owner_of(*reader.buffer());
    const bool is_stage =
        writer && !is_ours(writer) && writer->detail()->ninputs() > 0 && writer->detail()->input(0);
    return is_stage ? writer : nullptr;
}

bool comes_from_ours(gr::buffer_reader& reader)
{
    const gr::block_sptr stage = stock_stage_before(reader);
    return stage ? comes_from_ours(*stage->detail()->input(0))
                 : is_ours(owner_of(*reader.buffer()));
}

/// The reader that is furthest on, if the buffer's writer is to take back what that has left.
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

/// Before 3.10.7, GNU Radio notes a buffer's size as the block's maximum, and in the next run
/// ignores the minimum of any block that has a maximum. This undoes that for the whole graph,
/// since the stock blocks inside our hierarchical ones have no other chance.
void forget_maxima(gr::block& block, std::set<gr::block*>& seen)
{
    if (!seen.insert(&block).second) {
        return;
    }
    const gr::block_detail_sptr detail = block.detail();
    for (int port = 0; port < detail->ninputs(); ++port) {
        forget_maxima(*detail->input(port)->buffer()->link(), seen);
    }
    for (int port = 0; port < detail->noutputs(); ++port) {
        const long least = block.min_output_buffer(port);
        if (least > 0 && block.max_output_buffer(port) >= least) {
            block.set_max_output_buffer(port, -1);
        }
        const gr::buffer_sptr buffer = detail->output(port);
        for (std::size_t i = 0; i < buffer->nreaders(); ++i) {
            if (const gr::block_sptr next = owner_of(*buffer->reader(i))) {
                forget_maxima(*next, seen);
            }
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

bool run_watch::begins(gr::block& block)
{
    std::set<gr::block*> seen;
    forget_maxima(block, seen);
    return std::exchange(detail_, block.detail()).lock() != block.detail();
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

std::uint64_t dropped_upstream(gr::buffer_reader& reader)
{
    const gr::block_sptr writer = stock_stage_before(reader);
    // A Head makes up for what its input loses, if it can, so the stream begins there. Frames
    // and test bits of ours must keep their places all the same.
    if (!writer || writer->detail()->done() ||
        (writer->name() == "head" && !comes_from_ours(reader))) {
        return 0;
    }
    gr::buffer_reader& before = *writer->detail()->input(0);
    std::uint64_t dropped = before.items_available() + dropped_upstream(before);
    if (is_ours(owner_of(*before.buffer()))) {
        const gr::buffer_reader* leader = leading_reader(*before.buffer());
        dropped -= leader != nullptr ? leader->items_available() : 0;
    }
    return std::llround(static_cast<double>(dropped) * writer->relative_rate());
}

bool branch_lags(gr::buffer_reader& reader)
{
    gr::buffer& buffer = *reader.buffer();
    for (std::size_t i = 0; i < buffer.nreaders(); ++i) {
        const gr::block_sptr block = owner_of(*buffer.reader(i));
        if (block && !is_ours(block) &&
            block->detail()->ninputs() + block->detail()->noutputs() > 1 &&
            buffer.reader(i)->items_available() > reader.items_available()) {
            return true;
        }
    }
    const gr::block_sptr stage = stock_stage_before(reader);
    return stage && branch_lags(*stage->detail()->input(0));
}

bool head_hides_loss(gr::buffer_reader& reader)
{
    const gr::block_sptr stage = stock_stage_before(reader);
    if (!stage || stage->detail()->done() || comes_from_ours(reader)) {
        return false;
    }
    gr::buffer_reader& before = *stage->detail()->input(0);
    return (stage->name() == "head" && before.items_available() > 0) || head_hides_loss(before);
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
