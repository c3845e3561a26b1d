// What transmitter and receiver agree on: the grid, its pilots and the frame.
//
// A frame is a row of segments, one for each OTFS block:
//
//     segment 0:  CP, preamble_slots x training | CP, block
//     segment b:  CP, training                  | CP, block
//                 (the surface absorbs)           (the surface reflects)
//
// With `sync`, the reflected part is: synchronisation field, CP, block, silent guard.
#pragma once

#include <hrisotfs/path.h>

#include <optional>
#include <string>
#include <vector>

namespace hrisotfs
{

struct WaveformSettings {
    int delay_bins = 256;  ///< M
    int doppler_bins = 16; ///< N
    double sample_rate = 20e6;
    int max_delay = 6;                ///< samples
    std::string modulation = "qpsk";  ///< bpsk, qpsk, 16qam, 64qam
    std::string pattern = "proposed"; ///< proposed, guarded, minimal, minimal-guarded, none
    double pilot_gap_db = 6.0;
    std::optional<int> cp_length; ///< max_delay if not given
    int doppler_guard = 2;        ///< empty Doppler bins on each side of the minimal-guarded pilots
    int blocks_per_frame = 20;
    int preamble_slots = 16;
    std::optional<int> training_length; ///< the larger of 16 and max_delay + 1 if not given
    bool scramble = true;
    bool sync = false; ///< what a receiver with no tags needs; the paper's frame has none
};

/// By rising bits in a symbol.
const std::vector<std::string>& modulations();

class Waveform
{
public:
    static constexpr int kMaxDelay = 63;
    static constexpr int kSyncRepeats = 4;

    /// Throws std::invalid_argument, naming the value and its valid range.
    explicit Waveform(const WaveformSettings& settings = {});

    int delay_bins() const { return settings_.delay_bins; }
    int doppler_bins() const { return settings_.doppler_bins; }
    int block_length() const { return delay_bins() * doppler_bins(); }
    double sample_rate() const { return settings_.sample_rate; }
    double doppler_bin_hz() const { return sample_rate() / block_length(); }
    int max_delay() const { return settings_.max_delay; }

    const std::string& modulation() const { return settings_.modulation; }
    /// The same grid and frame.
    Waveform with_modulation(const std::string& modulation) const;
    int bits_per_symbol() const { return bits_per_symbol_; }
    int data_cells() const { return data_cells_; }
    int bits_per_block() const { return data_cells_ * bits_per_symbol_; }
    /// The amplitudes on one axis of the constellation, ascending. Level i carries the Gray label
    /// i ^ (i >> 1), high bit first; a symbol's bits are those of I, then those of Q.
    const std::vector<float>& levels() const { return levels_; }

    /// XORed onto each block's bits. Estimation and detection take the symbols to be white, and
    /// fail on text or zeros without it. All zero if scrambling is off.
    const std::vector<std::uint8_t>& scrambler() const { return scrambler_; }

    bool scrambles() const { return settings_.scramble; }

    /// Data fills the cells for which this is true, delay column by delay column.
    bool is_data(int doppler, int delay) const { return is_data_[cell(doppler, delay)] != 0; }
    Sample pilot(int doppler, int delay) const { return pilots_[cell(doppler, delay)]; }
    int data_cells_in_column(int delay) const { return column_data_[delay]; }
    /// The pilots lie in delay columns 0 .. pilot_columns() - 1.
    int pilot_columns() const { return pilot_columns_; }
    /// The pilots and their echoes lie in delay columns 0 .. pilot_reach() - 1.
    int pilot_reach() const { return pilot_columns_ + max_delay(); }
    /// The mean power of a block's cells. A data cell has 1, and an empty cell 0.
    double mean_power() const;

    int cp_length() const { return settings_.cp_length.value_or(max_delay()); }
    int blocks_per_frame() const { return settings_.blocks_per_frame; }
    int preamble_slots() const { return settings_.preamble_slots; }
    const std::vector<Sample>& training() const { return training_; }
    /// The synchronisation field is kSyncRepeats copies of this. It is empty without `sync`.
    const std::vector<Sample>& sync_sequence() const { return sync_; }
    int sync_length() const { return kSyncRepeats * static_cast<int>(sync_.size()); }
    /// Lets a block's last pulses and echoes die away, so that a burst can end after any block.
    int guard_length() const { return settings_.sync ? 16 : 0; }

    // Positions within a frame, in samples.
    int segment_start(int block) const;
    int reflect_start(int block) const;
    int block_start(int block) const { return reflect_start(block) + sync_length() + cp_length(); }
    int block_period() const { return reflect_start(1) - reflect_start(0); }
    int frame_length() const { return segment_start(blocks_per_frame()); }
    /// How many whole blocks the first `samples` of a frame hold.
    int whole_blocks(std::size_t samples) const;
    /// For how many blocks the surface starts to reflect within the first `samples` of a frame.
    int steered_blocks(std::size_t samples) const;

private:
    int cell(int doppler, int delay) const { return delay * doppler_bins() + doppler; }
    void place_pilots();

    WaveformSettings settings_;
    int bits_per_symbol_ = 0;
    int data_cells_ = 0;
    int pilot_columns_ = 0;
    std::vector<float> levels_;
    std::vector<std::uint8_t> is_data_;
    std::vector<std::uint8_t> scrambler_;
    std::vector<int> column_data_;
    std::vector<Sample> pilots_;
    std::vector<Sample> training_;
    std::vector<Sample> sync_;
};

} // namespace hrisotfs
