#include <hrisotfs/waveform.h>

#include "support/checks.h"
#include "support/turns.h"

namespace hrisotfs
{
namespace
{

constexpr int kMaxBlockLength = 1 << 18;
constexpr int kMaxFrameLength = 1 << 23;
constexpr int kMinimalPilots = 4;

enum Pattern { kProposed, kGuarded, kMinimal, kMinimalGuarded, kNone };

Sample zadoff_chu(int index, int length)
{
    return Sample(turn(0.5 * index * (index + length % 2) / length));
}

/// Bjorck's sequence. Like a chirp it has a constant envelope and no periodic sidelobes, but a
/// carrier offset does not make it look delayed. Its length is a prime of the form 4 k + 3.
std::vector<Sample> bjorck(int least_length)
{
    constexpr int kPrimes[] = {31, 43, 59, 71, 83, 103, 131};
    const int length = *std::lower_bound(std::begin(kPrimes), std::end(kPrimes), least_length);
    const double angle = std::acos((1.0 - length) / (1.0 + length));
    std::vector<Sample> sequence(length, Sample(std::polar(1.0, angle)));
    for (int n = 0; n < length; ++n) {
        sequence[n * n % length] = 1;
    }
    return sequence;
}

} // namespace

const std::vector<std::string>& modulations()
{
    static const std::vector<std::string> names{"bpsk", "qpsk", "16qam", "64qam"};
    return names;
}

Waveform::Waveform(const WaveformSettings& settings) : settings_(settings)
{
    require_range("doppler_bins", doppler_bins(), 2, 256);
    const int most_delay_bins = std::min(8192, kMaxBlockLength / doppler_bins());
    require_range("delay_bins", delay_bins(), 2, most_delay_bins,
                  "at most 8192, and at most 262144 cells in the grid");
    require_range("sample_rate", sample_rate(), 1, 1e11);
    require_range("max_delay", max_delay(), 0, std::min(kMaxDelay, delay_bins() - 1),
                  "at most 63, and less than delay_bins");
    require_range("cp_length", cp_length(), max_delay(), delay_bins(),
                  "the CP must cover max_delay, and fit in delay_bins");
    require_range("pilot_gap_db", settings.pilot_gap_db, -20, 40);
    require_range("preamble_slots", preamble_slots(), 2, 512);
    const int training_length = settings.training_length.value_or(std::max(16, max_delay() + 1));
    require_range("training_length", training_length, std::max(2, max_delay() + 1), 1024,
                  "it must be longer than max_delay");
    for (int n = 0; n < training_length; ++n) {
        training_.push_back(zadoff_chu(n, training_length));
    }
    if (settings.sync) {
        sync_ = bjorck(2 * max_delay() + 3);
    }
    const int most_blocks = (kMaxFrameLength - reflect_start(0)) / block_period();
    require_range("blocks_per_frame", blocks_per_frame(), 1, std::min(1024, most_blocks),
                  "at most 1024, and at most 8388608 samples in a frame");

    const int order = require_choice("modulation", settings.modulation, modulations());
    bits_per_symbol_ = std::max(1, 2 * order);
    const int count = 1 << std::max(1, order);
    const double energy = (order == 0 ? 1 : 2) * (count * count - 1) / 3.0;
    for (int i = 0; i < count; ++i) {
        levels_.push_back(static_cast<float>((2 * i - count + 1) / std::sqrt(energy)));
    }
    place_pilots();

    // PRBS-23, x^23 + x^18 + 1, from a state with no long runs.
    scrambler_.resize(bits_per_block());
    std::uint32_t state = settings.scramble ? 0x2B67A5 : 0;
    for (std::uint8_t& bit : scrambler_) {
        bit = (state >> 22U ^ state >> 17U) & 1U;
        state = state << 1U | bit;
    }
}

Waveform Waveform::with_modulation(const std::string& modulation) const
{
    WaveformSettings settings = settings_;
    settings.modulation = modulation;
    return Waveform(settings);
}

double Waveform::mean_power() const
{
    double energy = data_cells_;
    for (const Sample pilot : pilots_) {
        energy += std::norm(pilot);
    }
    return energy / block_length();
}

void Waveform::place_pilots()
{
    const int pattern =
        require_choice("pattern", settings_.pattern,
                       {"proposed", "guarded", "minimal", "minimal-guarded", "none"});
    const std::string fit = "the pilots of pattern " + settings_.pattern + " must fit";
    const int bins = doppler_bins();
    int pilot_bins = 0;
    int guard_bins = 0;
    int guard_columns = 0;
    if (pattern == kProposed || pattern == kGuarded) {
        pilot_columns_ = std::max(1, max_delay());
        pilot_bins = bins / 2;
        guard_bins = bins;
        guard_columns = pattern == kGuarded ? max_delay() : 0;
    } else if (pattern != kNone) {
        require_range("doppler_bins", bins, kMinimalPilots, 256, fit);
        pilot_columns_ = 1;
        pilot_bins = kMinimalPilots;
        if (pattern == kMinimalGuarded) {
            guard_bins = settings_.doppler_guard;
            const int spare_bins = (bins - pilot_bins) / 2;
            require_range("doppler_guard", guard_bins, 0, spare_bins, fit);
        }
    }
    const int reserved = pilot_columns_ + std::max(2 * guard_columns + 1, max_delay());
    require_range("delay_bins", delay_bins(), reserved, 8192, fit + ", with their echoes");

    is_data_.assign(block_length(), 1);
    pilots_.assign(block_length(), Sample{});
    const int first_bin = bins - bins / 2; // Doppler -N/2
    for (int m = -guard_columns; m < pilot_columns_ + guard_columns; ++m) {
        for (int k = -guard_bins; k < pilot_bins + guard_bins; ++k) {
            is_data_[cell((first_bin + k + bins) % bins, (m + delay_bins()) % delay_bins())] = 0;
        }
    }
    // A chirp along each axis: sidelobes under 0.2 in delay and Doppler, and a flat envelope.
    const auto amplitude = static_cast<float>(std::pow(10.0, settings_.pilot_gap_db / 20));
    for (int m = 0; m < pilot_columns_; ++m) {
        for (int k = 0; k < pilot_bins; ++k) {
            pilots_[cell((first_bin + k) % bins, m)] =
                amplitude * zadoff_chu(k, pilot_bins) * zadoff_chu(m, pilot_columns_);
        }
    }
    for (int m = 0; m < delay_bins(); ++m) {
        const auto column = is_data_.begin() + cell(0, m);
        column_data_.push_back(static_cast<int>(std::count(column, column + bins, 1)));
        data_cells_ += column_data_.back();
    }
}

int Waveform::segment_start(int block) const
{
    return block == 0 ? 0 : block_start(block - 1) + block_length() + guard_length();
}

int Waveform::reflect_start(int block) const
{
    const int training = static_cast<int>(training_.size());
    const int period = 2 * cp_length() + training + sync_length() + block_length() + guard_length();
    return cp_length() + preamble_slots() * training + block * period;
}

int Waveform::whole_blocks(std::size_t samples) const
{
    int blocks = 0;
    while (blocks < blocks_per_frame() &&
           static_cast<std::size_t>(segment_start(blocks + 1)) <= samples) {
        ++blocks;
    }
    return blocks;
}

int Waveform::steered_blocks(std::size_t samples) const
{
    const int whole = whole_blocks(samples);
    const bool begun =
        whole < blocks_per_frame() && static_cast<std::size_t>(reflect_start(whole)) <= samples;
    return whole + (begun ? 1 : 0);
}

} // namespace hrisotfs
