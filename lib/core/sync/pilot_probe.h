// What a block's pilots tell the synchroniser that its field cannot.
//
// The mirror. The field is nearly real, so it looks much the same with I and Q swapped. The pilots
// are chirps, and do not.
//
// The carrier. The field gives it within about 1 / (4000 sqrt(SNR)) cycles a symbol, which on a
// large grid is many Doppler bins. The pilots recur in every slot, and give it within a bin, but
// only up to a multiple of 1 / M. The phase from the field to the first slots helps to choose that.
#pragma once

#include "modem/doppler_transform.h"

#include <hrisotfs/waveform.h>

namespace hrisotfs
{

/// A measurement of the carrier, in cycles a symbol.
struct CarrierGuess {
    double value = 0;
    double precision = 0; ///< one over its variance
};

class PilotProbe
{
public:
    struct Result {
        /// The log-likelihood of the pilots for each carrier, in steps of half a bin from 0 on.
        std::vector<double> scores;
        /// The log-likelihood of the signal being the right way up, apart from a constant.
        double upright = 0;
        /// The pilots' gain in each of the first slots, relative to the field's, times its weight.
        std::vector<std::complex<double>> slots;
        double snr = 0;
        double lag = 0; ///< symbols from the field to the first slot's pilots
    };

    explicit PilotProbe(const Waveform& waveform);

    /// `symbols` are the field, the CP and the block.
    Result operator()(const std::vector<Sample>& symbols);

    /// The whole carrier, given `fine`: the same up to a multiple of 1 / M.
    CarrierGuess from_phase(const Result& result, double fine) const;

private:
    Waveform waveform_;
    Plane pilots_; ///< in time
    std::vector<double> slot_energy_;
    DopplerTransform to_grid_;
    Plane products_; ///< two rows for each tap, of which the second is turned by half a bin
    Plane spectra_;
};

} // namespace hrisotfs
