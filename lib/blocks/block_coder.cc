#include "block_coder.h"

#include "records.h"

#include <cctype>

namespace gr::hrisotfs
{
namespace
{

/// A symbol in lower case, or the name of the code rate that a number is.
std::string name_in(const pmt::pmt_t& value)
{
    if (const auto rate = ::hrisotfs::rate_name(pmt::is_real(value) ? pmt::to_double(value) : 0)) {
        return *rate;
    }
    std::string name = pmt::write_string(value).substr(0, 40);
    std::transform(name.begin(), name.end(), name.begin(),
                   [](unsigned char letter) { return std::tolower(letter); });
    return name;
}

} // namespace

block_coder::block_coder(const ::hrisotfs::Waveform& waveform, const packet_settings& settings)
    : choice_(std::make_shared<choice>(waveform, settings)), requested_(choice_)
{
}

void block_coder::reset() { held_ = written_ = 0; }

void block_coder::request(const std::string& modulation, const std::string& code_rate)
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

void block_coder::request(const pmt::pmt_t& message)
{
    const bool single = pmt::is_pair(message) && pmt::is_symbol(pmt::car(message));
    std::string modulation;
    std::string code_rate;
    for (pmt::pmt_t rest = single ? pmt::list1(message) : message; !pmt::is_null(rest);
         rest = pmt::cdr(rest)) {
        if (!pmt::is_pair(rest) || !pmt::is_pair(pmt::car(rest))) {
            throw std::invalid_argument("it is neither a dictionary nor a pair of name and value");
        }
        const pmt::pmt_t key = pmt::caar(rest);
        if (!pmt::eq(key, keys::get().modulation) && !pmt::eq(key, keys::get().code_rate)) {
            throw std::invalid_argument("'" + name_in(key) +
                                        "' is neither modulation nor code_rate");
        }
        (pmt::eq(key, keys::get().modulation) ? modulation : code_rate) = name_in(pmt::cdar(rest));
    }
    request(modulation, code_rate);
}

void block_coder::heed_request()
{
    if (held_ == 0 && written_ == 0) {
        const std::lock_guard lock(mutex_);
        choice_ = requested_;
    }
}

void block_coder::begin_burst()
{
    reset();
    heed_request();
}

bool block_coder::add(const packet& in)
{
    const std::size_t width = choice_->codec.bits();
    bits_.resize((held_ + 1) * width);
    choice_->codec.encode(in, bits_.data() + held_ * width);
    const auto& code = choice_->codec.code();
    return ++held_ == (code ? code->group_at(written_, waveform().blocks_per_frame()) : 1);
}

void block_coder::write(std::uint8_t* bits)
{
    if (const auto& code = choice_->codec.code()) {
        code->encode(bits_.data(), held_, bits);
    } else {
        std::copy(bits_.begin(), bits_.end(), bits);
    }
    written_ = (written_ + std::exchange(held_, 0)) % waveform().blocks_per_frame();
}

} // namespace gr::hrisotfs
