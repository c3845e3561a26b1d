// What the blocks do about the buffers that GNU Radio gives them. All of it runs while no block
// works: the scheduler starts every block before it lets any work, and unlock() checks each
// block's topology after all have stopped and before it empties the buffers.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

#include <mutex>

namespace gr::hrisotfs
{

/// Blocks start on their own threads, so each holds this while it looks at its neighbours.
std::mutex& start_mutex();

/// Marks a stock or Python block that this module has made, and whose buffers it may look after.
void claim(const gr::block& block);

/// Tells a new run from the restart that unlock() makes; both zero the item counters.
class run_watch
{
public:
    /// For start(), under start_mutex(). Returns whether a new run begins.
    bool begins(gr::block& block);

    /// For start(), under start_mutex(). Gives the block's input a buffer of so many items, unless
    /// the user has held that buffer under the stock size. It spares a Python block many calls.
    void widen_input(gr::block& block, int items);

private:
    std::vector<gr::buffer_reader_sptr> retired_;
    std::weak_ptr<gr::block_detail> detail_; ///< only a new run brings a new detail
};

/// Items with their tags, whose offsets count from the first item.
struct tagged_items {
    std::vector<char> bytes;
    std::vector<gr::tag_t> tags;
};

/// For check_topology(): what the reader has not read.
tagged_items unread_input(gr::buffer_reader& reader);

/// For check_topology(): the items that no reader has read, which the writer can send again.
/// There are none if a reader is a stream_block, since such a block keeps its own input.
tagged_items unread_output(gr::buffer& buffer);

/// What unlock() drops from the buffers between the stock blocks that lead to an input.
struct upstream_loss {
    std::uint64_t items = 0; ///< that will never reach the input, counted at the input's rate
    /// Items wait before a Head. The count omits them, since the Head takes others in their place.
    bool before_head = false;
    /// A stock branch that is more than a plain sink has read less than the input's own branch. It
    /// loses items that the link still holds, and so falls out of step with the link.
    bool branch_lags = false;
};

/// For check_topology().
upstream_loss loss_before(gr::buffer_reader& reader);

/// A branch stalls its source until the link has answered, and the link answers only after
/// `items` more. So this replaces each buffer upstream of `reader` that has a branch and is too
/// small. For start(), under start_mutex(). The old buffers go to `retired`, and must outlive the
/// other blocks' start().
void widen_branches(const gr::buffer_reader_sptr& reader, double items,
                    std::vector<gr::buffer_reader_sptr>& retired);

} // namespace gr::hrisotfs
