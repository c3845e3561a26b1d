// Packets to the bits of their blocks, under a choice of modulation and code that may change.
#pragma once

#include <gnuradio/hrisotfs/packet_codec.h>

#include <pmt/pmt.h>

#include <mutex>

namespace gr::hrisotfs
{

class block_coder
{
public:
    block_coder(const ::hrisotfs::Waveform& waveform, const packet_settings& settings);

    /// For a new stream. The choice stays.
    void reset();

    const ::hrisotfs::Waveform& waveform() const { return choice_->waveform; }
    std::size_t capacity() const { return choice_->codec.capacity(); }
    bool describes_itself() const { return choice_->codec.code().has_value(); }

    /// Both requests may be called from any thread, and throw std::invalid_argument for a choice
    /// that is impossible. An empty name leaves its setting as it is. A message is a dictionary, or
    /// one pair.
    void request(const std::string& modulation, const std::string& code_rate);
    void request(const pmt::pmt_t& message);

    /// Takes the last request up, if a frame begins with the next packet.
    void heed_request();
    /// A burst begins a frame. Nothing may be held.
    void begin_burst();

    /// Holds a packet's block. Returns whether that fills its group, which must then be written.
    bool add(const packet& in);
    std::size_t bits_held() const { return std::size_t{1} * held_ * waveform().bits_per_block(); }
    /// Whether the held blocks are the first of a frame.
    bool begins_frame() const { return written_ == 0; }
    void write(std::uint8_t* bits);

private:
    struct choice {
        choice(const ::hrisotfs::Waveform& waveform, const packet_settings& settings)
            : waveform(waveform), settings(settings), codec(waveform, settings)
        {
        }
        ::hrisotfs::Waveform waveform;
        packet_settings settings;
        packet_codec codec;
    };

    std::shared_ptr<choice> choice_;
    std::mutex mutex_;
    std::shared_ptr<choice> requested_;
    std::vector<std::uint8_t> bits_; ///< of the held packets, before any LDPC code
    int held_ = 0;
    int written_ = 0; ///< blocks of this frame
};

} // namespace gr::hrisotfs
