// OTFS with rectangular pulses: s[slot M + m] = sum_k X[k, m] exp(j 2 pi k slot / N) / sqrt(N).
#pragma once

#include <hrisotfs/waveform.h>

#include <memory>

namespace hrisotfs
{

class Modem
{
public:
    explicit Modem(const Waveform& waveform);
    ~Modem();

    /// bits_per_block() bits, the low bit of each byte, to block_length() samples with no CP.
    void modulate(const std::uint8_t* bits, Sample* out);

    /// Writes the whole segment of block number `block` of a frame: training, CP and block.
    void modulate_segment(int block, const std::uint8_t* bits, Sample* out);

    /// block_length() samples to the grid, row-major as [Doppler][delay].
    void demodulate(const Sample* in, Sample* grid);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace hrisotfs
