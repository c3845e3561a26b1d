// The receiver's model of the channel over one block of K samples:
//
//     y[n] = sum_l g_l(n) x[(n - l) mod K] + w[n],   g_l(n) = sum_i c_i exp(j 2 pi kappa_i t),
//
// with t = n / K - 1/2. With the phase origin at the block's centre, an error in a Doppler does
// not turn into an error in its gain.
#pragma once

#include "modem/doppler_transform.h"

#include <hrisotfs/waveform.h>

namespace hrisotfs
{

/// One path on a delay tap.
struct Component {
    Sample gain;       ///< c
    float doppler = 0; ///< kappa, in bins
    float prior = 1;   ///< the gain's variance before it is measured
};

using Tap = std::vector<Component>;
using Taps = std::vector<Tap>; ///< indexed by delay

/// The most paths on one tap. At 1000 km/h a tap's spectrum is 11 bins wide, and with only 8 paths,
/// TDL-A loses seven times as many blocks of 16QAM 3/4. No other limit has been measured.
constexpr int kMaxComponents = 16;

/// Empty taps that take kMaxComponents each without allocating.
Taps make_taps(const Waveform& waveform);
void clear(Taps& taps);
void amplify(Taps& taps, float factor);
float tap_power(const Tap& tap);
float total_power(const Taps& taps);

/// Rows kept beyond each end of the block: the equaliser's run-in, and its reach in delay.
constexpr int kRunIn = 24;
inline int halo_rows(const Waveform& waveform) { return kRunIn + 2 * waveform.max_delay(); }
Plane make_plane(const Waveform& waveform);

/// What is believed of the transmitted samples. The Doppler transform spreads each symbol evenly
/// over its delay column, so one variance serves a row.
struct SoftSamples {
    explicit SoftSamples(const Waveform& waveform);
    /// Sets `mean` to the samples of these symbols, and fills the halos of `mean` and `variance`.
    void set_symbols(const Plane& grid);

    Plane mean;
    RowValues variance;

private:
    DopplerTransform to_time_;
    int max_delay_;
};

class BlockChannel
{
public:
    explicit BlockChannel(const Waveform& waveform);

    /// Evaluates g_l(n) on `rows`.
    void set(const Taps& taps, Rows rows);
    void wrap(int before, int after);

    /// The delays that hold a path, ascending.
    const std::vector<int>& delays() const { return delays_; }
    const Plane& gain(int delay) const { return gains_[delay]; }
    /// Zero for any delay that holds no path.
    float power(int delay) const
    {
        return delay >= 0 && delay < static_cast<int>(powers_.size()) ? powers_[delay] : 0;
    }
    /// The sum of the products of the sizes of the taps that lie `offset` apart.
    float overlap(int offset) const;
    /// Row i of `out` is scale sum_l g_l conj(g_(l - offsets[i])), at `row` + l of each slot.
    void products(const std::vector<int>& offsets, int row, float scale, Plane& out) const;

    /// error = y - H x on `rows`, and its mean power in each row. x needs its halo.
    void residual(const Plane& y, const Plane& x, Rows rows, Plane& error, RowValues& power) const;
    /// Gives one of delays() other paths, and keeps such an `error` up to date, on `rows`.
    void replace(int delay, const Tap& tap, const Plane& x, Rows rows, Plane& error);

private:
    std::vector<int> delays_;
    std::vector<Plane> gains_;
    std::vector<float> powers_;
    Floats row_phasors_;
};

} // namespace hrisotfs
