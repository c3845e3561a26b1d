// The emulator's truth records, looked up by sequence number.
#pragma once

#include "records.h"

#include <gnuradio/tags.h>

#include <deque>

namespace gr::hrisotfs
{

class truth_queue
{
public:
    void add(const std::vector<gr::tag_t>& tags)
    {
        for (const gr::tag_t& tag : tags) {
            if (pmt::eq(tag.key, keys::get().truth)) {
                records_.push_back(tag.value);
            }
        }
        // Far more than a link holds in its buffers: older records are of blocks that were lost.
        while (records_.size() > kMostRecords) {
            records_.pop_front();
        }
    }

    /// Whether the record of this block has come, or has been passed over.
    bool reached(std::uint64_t sequence) const
    {
        return !records_.empty() && sequence_of(records_.back()) >= sequence;
    }

    /// Forgets all older records. Returns null if there is none for this block.
    pmt::pmt_t find(std::uint64_t sequence)
    {
        while (!records_.empty() && sequence_of(records_.front()) < sequence) {
            records_.pop_front();
        }
        const bool found = !records_.empty() && sequence_of(records_.front()) == sequence;
        return found ? records_.front() : nullptr;
    }

    void clear() { records_.clear(); }

private:
    static constexpr std::size_t kMostRecords = 1 << 16;
    std::deque<pmt::pmt_t> records_;
};

} // namespace gr::hrisotfs
