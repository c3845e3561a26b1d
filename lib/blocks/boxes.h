// Items that a stream_block holds outside GNU Radio's buffers.
#pragma once

#include "buffers.h"

#include <algorithm>

namespace gr::hrisotfs
{

/// What waits for room on one output. Positions are in items.
class outbox
{
public:
    explicit outbox(std::size_t item_size) : size_(item_size) {}

    bool waits() const { return sent_ < filled_; }

    void clear()
    {
        sent_ = filled_ = 0;
        items_.tags.clear();
    }

    char* append(std::size_t bytes)
    {
        const std::size_t used = filled_ * size_;
        filled_ += bytes / size_;
        items_.bytes.resize(std::max(items_.bytes.size(), used + bytes));
        return items_.bytes.data() + used;
    }

    void add(const gr::tag_t& tag) { items_.tags.push_back(tag); }

    /// The `earlier` items will go out before the items that wait.
    void put_back(tagged_items earlier)
    {
        const std::size_t count = earlier.bytes.size() / size_;
        const char* bytes = items_.bytes.data();
        earlier.bytes.insert(earlier.bytes.end(), bytes + sent_ * size_, bytes + filled_ * size_);
        for (gr::tag_t tag : items_.tags) {
            if (tag.offset >= sent_) {
                tag.offset += count - sent_;
                earlier.tags.push_back(tag);
            }
        }
        items_ = std::move(earlier);
        filled_ += count - std::exchange(sent_, 0);
    }

    /// Writes up to `room` items and their tags to an output, and returns how many.
    int send(gr::block_detail& detail, int port, void* out, std::size_t room)
    {
        const std::size_t count = std::min(room, filled_ - sent_);
        std::copy_n(items_.bytes.data() + sent_ * size_, count * size_, static_cast<char*>(out));
        for (const gr::tag_t& tag : items_.tags) {
            if (tag.offset >= sent_ && tag.offset < sent_ + count) {
                gr::tag_t placed = tag;
                placed.offset += detail.nitems_written(port) - sent_;
                detail.add_item_tag(port, placed);
            }
        }
        sent_ += count;
        return static_cast<int>(count);
    }

private:
    std::size_t size_;
    tagged_items items_;
    std::size_t filled_ = 0;
    std::size_t sent_ = 0;
};

/// What was in one input's buffer at unlock(), and what was dropped upstream of that buffer.
struct kept_input {
    tagged_items items;
    std::uint64_t count = 0;
    upstream_loss lost;
    std::uint64_t used = 0; ///< of the kept items, and then of the lost items

    std::uint64_t left() const { return count + lost.items - used; }
};

} // namespace gr::hrisotfs
