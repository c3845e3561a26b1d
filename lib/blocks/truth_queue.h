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
                records_.emplace_back(sequence_of(tag.value), tag.value);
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
        return !records_.empty() && records_.back().first >= sequence;
    }

    /// Forgets all older records. Returns null if there is none for this block.
    pmt::pmt_t find(std::uint64_t sequence)
    {
        while (!records_.empty() && records_.front().first < sequence) {
            records_.pop_front();
        }
        const bool found = !records_.empty() && records_.front().first == sequence;
        return found ? records_.front().second : nullptr;
    }

    void clear() { records_.clear(); }

private:
    static constexpr std::size_t kMostRecords = 1 << 16;
    std::deque<std::pair<std::uint64_t, pmt::pmt_t>> records_; ///< by sequence number
};

} // namespace gr::hrisotfs
