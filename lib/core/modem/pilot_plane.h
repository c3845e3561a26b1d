// The waveform's grid and its known cells, in the kernels' layout.
#pragma once

#include "support/plane.h"

#include <hrisotfs/waveform.h>

namespace hrisotfs
{

/// The size of one block, with no halo.
inline Plane empty_grid(const Waveform& waveform)
{
    return {waveform.delay_bins(), waveform.doppler_bins()};
}

/// The grid with its pilots, and zero elsewhere.
inline Plane pilot_plane(const Waveform& waveform)
{
    Plane grid = empty_grid(waveform);
    for (int m = 0; m < waveform.pilot_columns(); ++m) {
        for (int k = 0; k < grid.lanes(); ++k) {
            grid.set(m, k, waveform.pilot(k, m));
        }
    }
    return grid;
}

} // namespace hrisotfs
