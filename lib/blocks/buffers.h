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

/// Tells a new run from the restart that unlock() makes; both zero the item counters.
class run_watch
{
public:
    /// For start(), under start_mutex(). Returns whether a new run begins.
    bool begins(gr::block& block);

private:
    std::weak_ptr<gr::block_detail> detail_; ///< only a new run brings a new one
};

/// Items with their tags, whose offsets count from the first item.
struct tagged_items {
    std::vector<char> bytes;
    std::vector<gr::tag_t> tags;
};

/// For check_topology(): what the reader has not read.
tagged_items unread_input(gr::buffer_reader& reader);

/// For check_topology(): what none of the readers has read, which the writer can send again.
/// It is nothing if a reader is a stream_block, since that keeps its own input.
tagged_items unread_output(gr::buffer& buffer);

/// For check_topology(): how many items will never reach `reader`, as they are now in buffers
/// between other blocks upstream.
std::uint64_t dropped_upstream(gr::buffer_reader& reader);

/// For check_topology(): whether a stock branch upstream of `reader` is behind it, and is more than
/// a plain sink. Such a branch loses what the link still holds, and so falls out of step with it.
bool branch_lags(gr::buffer_reader& reader);

/// For check_topology(): whether items wait before a stock Head upstream. They will be dropped, and
/// dropped_upstream() does not count them.
bool head_hides_loss(gr::buffer_reader& reader);

/// A branch stalls its source until the link has answered, and the link answers only after
/// `items` more. So this replaces each buffer upstream of `reader` that has a branch and is too
/// small. For start(), under start_mutex(). The old buffers go to `retired`, and must outlive the
/// other blocks' start().
void widen_branches(const gr::buffer_reader_sptr& reader, double items,
                    std::vector<gr::buffer_reader_sptr>& retired);

} // namespace gr::hrisotfs
