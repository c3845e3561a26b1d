// A buffer like GNU Radio's, but safe to make while the flowgraph's threads start.
//
// Its memory is mapped twice in a row, so that items which wrap round its end lie in one piece.
// GNU Radio finds a free address, lets go of it and then maps there, and a new thread's stack can
// come in between. This buffer holds on to the address.
#pragma once

#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <sys/mman.h>
#include <unistd.h>

#include <numeric>

namespace gr::hrisotfs
{

class ring final : public gr::buffer
{
public:
    /// In the place of `old`, for at least so many items. Throws std::bad_alloc.
    ring(gr::buffer& old, int items)
        : gr::buffer(gr::buffer_mapping_type::double_mapped, items, old.get_sizeof_item(),
                     old.get_downstream_lcm_nitems(), old.get_max_reader_output_multiple(),
                     old.link())
    {
        const std::size_t unit = std::lcm<std::size_t>(getpagesize(), d_sizeof_item);
        bytes_ = (items * d_sizeof_item + unit - 1) / unit * unit;
        d_bufsize = bytes_ / d_sizeof_item;
        void* place = mmap(nullptr, 2 * bytes_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (place == MAP_FAILED) {
            throw std::bad_alloc();
        }
        d_base = static_cast<char*>(place);
        const int file = memfd_create("gr-hrisotfs", MFD_CLOEXEC);
        const auto map = [&](char* half) {
            return mmap(half, bytes_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0) ==
                   half;
        };
        const bool mapped =
            ftruncate(file, static_cast<off_t>(bytes_)) == 0 && map(d_base) && map(d_base + bytes_);
        close(file);
        if (!mapped) {
            munmap(d_base, 2 * bytes_);
            throw std::bad_alloc();
        }
        set_transfer_type(gr::transfer_type::HOST_TO_HOST);
    }

    ~ring() override { munmap(d_base, 2 * bytes_); }

    /// One item stays free, since a full buffer would look empty.
    int space_available() override
    {
        int unread = 0;
        for (gr::buffer_reader* reader : d_readers) {
            unread = std::max(unread, reader->items_available());
        }
        prune_tags(d_abs_write_offset - std::min<std::uint64_t>(unread, d_abs_write_offset));
        return static_cast<int>(d_bufsize) - 1 - unread;
    }

    void post_work(int /*items*/) override {}

private:
    unsigned index_add(unsigned a, unsigned b) override { return (a + b) % d_bufsize; }
    unsigned index_sub(unsigned a, unsigned b) override { return (a + d_bufsize - b) % d_bufsize; }

    std::size_t bytes_;
};

} // namespace gr::hrisotfs
