#include <hrisotfs/counts.h>

namespace hrisotfs
{

void Counts::add_block(std::uint64_t errors, bool ok, int its_iterations, double snr_db)
{
    ++blocks;
    blocks_failed += ok ? 0 : 1;
    bit_errors += errors;
    block_errors += errors > 0 ? 1 : 0;
    iterations += its_iterations;
    snr += std::pow(10.0, snr_db / 10);
}

void Counts::add_truth(const Waveform& waveform, const std::vector<Path>& found,
                       const BlockTruth& truth)
{
    ++blocks_with_truth;
    beam_gain += truth.beam_gain;
    beam_loss_db += truth.beam_loss_db;
    const double power =
        channel_power(truth.paths, waveform.sample_rate(), waveform.block_length());
    path_gain += power;
    link_snr += truth.noise_var > 0 ? power / truth.noise_var : 0;
    gain_nmse += channel_nmse(found, truth.paths, waveform.sample_rate(), waveform.block_length());
}

} // namespace hrisotfs
