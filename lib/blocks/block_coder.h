// Packets to the bits of their blocks, under a choice of modulation and code that may change.
#pragma once

#include "records.h"

#include <cctype>
#include <mutex>

namespace gr::hrisotfs
{

class block_coder
{
public:
    block_coder(const ::hrisotfs::Waveform& waveform, const packet_settings& settings)
        : choice_(std::make_shared<choice>(waveform, settings)), requested_(choice_)
    {
    }

    /// For a new stream. The choice stays.
    void reset() { held_ = written_ = 0; }

    const ::hrisotfs::Waveform& waveform() const { return choice_->waveform; }
    std::size_t capacity() const { return choice_->codec.capacity(); }
    bool describes_itself() const { return choice_->codec.code().has_value(); }

    /// Both requests may be called from any thread, and throw std::invalid_argument for a choice
    /// that is impossible. An empty name leaves its setting as it is. A message is a dictionary, or
    /// one pair.
    void request(const std::string& modulation, const std::string& code_rate)
    {
        const std::lock_guard lock(mutex_);
        packet_settings settings = requested_->settings;
        if (settings.fec != "ldpc") {
            throw std::invalid_argument("only with fec ldpc can the modulation or the rate change");
        }
        const ::hrisotfs::Waveform& before = requested_->waveform;
        const std::string& name = modulation.empty() ? before.modulation() : modulation;
        settings.code_rate = code_rate.empty() ? settings.code_rate : code_rate;
        if (name != before.modulation() || settings.code_rate != requested_->settings.code_rate) {
            requested_ = std::make_shared<choice>(before.with_modulation(name), settings);
        }
    }

    void request(const pmt::pmt_t& message)
    {
        const bool single = pmt::is_pair(message) && pmt::is_symbol(pmt::car(message));
        std::string modulation;
        std::string code_rate;
        for (pmt::pmt_t rest = single ? pmt::list1(message) : message; !pmt::is_null(rest);
             rest = pmt::cdr(rest)) {
            if (!pmt::is_pair(rest) || !pmt::is_pair(pmt::car(rest))) {
                throw std::invalid_argument(
                    "it is neither a dictionary nor a pair of name and value");
            }
            const pmt::pmt_t key = pmt::caar(rest);
            if (!pmt::eq(key, keys::get().modulation) && !pmt::eq(key, keys::get().code_rate)) {
                throw std::invalid_argument("'" + name_in(key) +
                                            "' is neither modulation nor code_rate");
            }
            (pmt::eq(key, keys::get().modulation) ? modulation : code_rate) =
                name_in(pmt::cdar(rest));
        }
        request(modulation, code_rate);
    }

    /// Takes the last request up, if a frame begins with the next packet.
    void heed_request()
    {
        if (held_ == 0 && written_ == 0) {
            const std::lock_guard lock(mutex_);
            choice_ = requested_;
        }
    }

    /// A burst begins a frame. Nothing may be held.
    void begin_burst()
    {
        reset();
        heed_request();
    }

    /// Holds a packet's block. Returns whether that fills its group, which must then be written.
    bool add(const packet& in)
    {
        const std::size_t width = choice_->codec.bits();
        bits_.resize((held_ + 1) * width);
        choice_->codec.encode(in, bits_.data() + held_ * width);
        const auto& code = choice_->codec.code();
        return ++held_ == (code ? code->group_at(written_, waveform().blocks_per_frame()) : 1);
    }

    std::size_t bits_held() const { return std::size_t{1} * held_ * waveform().bits_per_block(); }
    /// Whether the held blocks are the first of a frame.
    bool begins_frame() const { return written_ == 0; }

    void write(std::uint8_t* bits)
    {
        if (const auto& code = choice_->codec.code()) {
            code->encode(bits_.data(), held_, bits);
        } else {
            std::copy(bits_.begin(), bits_.end(), bits);
        }
        written_ = (written_ + std::exchange(held_, 0)) % waveform().blocks_per_frame();
    }

private:
    /// A symbol in lower case, or the name of the code rate that a number is.
    static std::string name_in(const pmt::pmt_t& value)
    {
        if (const auto rate =
                ::hrisotfs::rate_name(pmt::is_real(value) ? pmt::to_double(value) : 0)) {
            return *rate;
        }
        std::string name = pmt::write_string(value).substr(0, 40);
        std::transform(name.begin(), name.end(), name.begin(),
                       [](unsigned char letter) { return std::tolower(letter); });
        return name;
    }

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
