#include "records.h"

namespace gr::hrisotfs
{
namespace
{

// Keys are known to be distinct, which spares dict_add its search.
void put(pmt::pmt_t& record, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    record = pmt::dcons(pmt::cons(key, value), record);
}

pmt::pmt_t channel_record(std::uint64_t sequence, const std::vector<::hrisotfs::Path>& paths,
                          double noise_var)
{
    std::vector<std::int32_t> delays;
    std::vector<double> dopplers;
    std::vector<std::complex<double>> gains;
    for (const auto& path : paths) {
        delays.push_back(path.delay);
        dopplers.push_back(path.doppler_hz);
        gains.push_back(path.gain);
    }
    const keys& key = keys::get();
    pmt::pmt_t record = pmt::make_dict();
    put(record, key.delay, pmt::init_s32vector(paths.size(), delays));
    put(record, key.doppler_hz, pmt::init_f64vector(paths.size(), dopplers));
    put(record, key.gain, pmt::init_c64vector(paths.size(), gains));
    put(record, key.noise_var, pmt::from_double(noise_var));
    put(record, key.sequence, pmt::from_uint64(sequence));
    return record;
}

} // namespace

const keys& keys::get()
{
    static const keys instance;
    return instance;
}

pmt::pmt_t to_record(std::uint64_t sequence, const ::hrisotfs::BlockReport& report,
                     const std::optional<::hrisotfs::CodeChoice>& best)
{
    const keys& key = keys::get();
    pmt::pmt_t record = channel_record(sequence, report.paths, report.noise_var);
    put(record, key.ok, pmt::from_bool(report.ok));
    put(record, key.snr_db, pmt::from_double(report.snr_db));
    put(record, key.linewidth_hz, pmt::from_double(report.linewidth_hz));
    put(record, key.iterations, pmt::from_long(report.iterations));
    if (!report.code.bits.empty()) {
        put(record, key.modulation, pmt::intern(report.code.modulation));
        put(record, key.code_rate, pmt::intern(report.code.rate));
        put(record, key.length, pmt::from_uint64(report.code.bits.size()));
        put(record, key.code_iterations, pmt::from_long(report.code.iterations));
    }
    if (best) {
        put(record, key.best_modulation, pmt::intern(best->modulation));
        put(record, key.best_code_rate, pmt::intern(best->rate));
    }
    return record;
}

pmt::pmt_t to_record(const ::hrisotfs::CodeChoice& choice)
{
    pmt::pmt_t record = pmt::make_dict();
    put(record, keys::get().code_rate, pmt::intern(choice.rate));
    put(record, keys::get().modulation, pmt::intern(choice.modulation));
    return record;
}

pmt::pmt_t to_record(std::uint64_t sequence, const ::hrisotfs::BlockTruth& truth)
{
    pmt::pmt_t record = channel_record(sequence, truth.paths, truth.noise_var);
    put(record, keys::get().beam_gain, pmt::from_double(truth.beam_gain));
    put(record, keys::get().beam_loss_db, pmt::from_double(truth.beam_loss_db));
    return record;
}

pmt::pmt_t to_record(const ::hrisotfs::SyncReport& report)
{
    const keys& key = keys::get();
    pmt::pmt_t record = pmt::make_dict();
    put(record, key.field_evidence, pmt::from_double(report.field_evidence));
    put(record, key.tones, pmt::from_long(report.tones));
    if (report.image_db) {
        put(record, key.image_db, pmt::from_double(*report.image_db));
    }
    put(record, key.mirrored, pmt::from_bool(report.mirrored));
    put(record, key.snr_db, pmt::from_double(report.snr_db));
    put(record, key.clock_offset_ppm, pmt::from_double(report.clock_offset_ppm));
    put(record, key.carrier_offset_hz, pmt::from_double(report.carrier_offset_hz));
    put(record, key.blocks, pmt::from_long(report.blocks));
    put(record, key.position, pmt::from_double(report.position));
    put(record, key.locked, pmt::from_bool(report.locked));
    return record;
}

pmt::pmt_t to_record(const packet& received, std::uint64_t lost_before)
{
    const keys& key = keys::get();
    pmt::pmt_t record = pmt::make_dict();
    put(record, key.lost_before, pmt::from_uint64(lost_before));
    put(record, key.length, pmt::from_uint64(received.payload.size()));
    put(record, key.sequence, pmt::from_uint64(received.sequence));
    put(record, key.stream, pmt::from_uint64(received.stream));
    return record;
}

pmt::pmt_t burst_record(std::uint64_t length, const pmt::pmt_t& time)
{
    pmt::pmt_t record = pmt::make_dict();
    if (time) {
        put(record, keys::get().tx_time, time);
    }
    put(record, keys::get().length, pmt::from_uint64(length));
    return record;
}

pmt::pmt_t time_of(const pmt::pmt_t& record)
{
    const pmt::pmt_t found = pmt::assq(keys::get().tx_time, record);
    return pmt::is_pair(found) ? pmt::cdr(found) : nullptr;
}

pmt::pmt_t entry(const pmt::pmt_t& record, const pmt::pmt_t& key)
{
    const pmt::pmt_t found = pmt::assq(key, record);
    if (!pmt::is_pair(found)) {
        throw std::invalid_argument("a tag lacks its entry '" + pmt::symbol_to_string(key) + "'");
    }
    return pmt::cdr(found);
}

std::uint64_t sequence_of(const pmt::pmt_t& record)
{
    return pmt::to_uint64(entry(record, keys::get().sequence));
}

std::vector<::hrisotfs::Path> paths_of(const pmt::pmt_t& record)
{
    const keys& key = keys::get();
    const auto delays = pmt::s32vector_elements(entry(record, key.delay));
    const auto dopplers = pmt::f64vector_elements(entry(record, key.doppler_hz));
    const auto gains = pmt::c64vector_elements(entry(record, key.gain));
    std::vector<::hrisotfs::Path> paths(delays.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
        paths[i] = {delays[i], dopplers.at(i), gains.at(i)};
    }
    return paths;
}

void require_bits(const std::vector<std::uint8_t>& bits)
{
    std::uint8_t seen = 0;
    for (const std::uint8_t bit : bits) {
        seen |= bit;
    }
    if (seen > 1) {
        throw std::invalid_argument("the input holds a byte above 1; it must be one bit to a "
                                    "byte, as Unpack K Bits gives");
    }
}

gr::io_signature::sptr ports(int required, const std::vector<std::size_t>& sizes)
{
    if (sizes.empty()) {
        return gr::io_signature::make(0, 0, 0);
    }
    return gr::io_signature::makev(required, static_cast<int>(sizes.size()),
                                   std::vector<int>(sizes.begin(), sizes.end()));
}

} // namespace gr::hrisotfs
