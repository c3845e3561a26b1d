// What the Receiver asks of a detector. Each instance serves one thread.
#pragma once

#include "estimation/channel_estimator.h"

#include <hrisotfs/receiver.h>

#include <memory>

namespace hrisotfs
{

using Hardness = decltype(BlockReport::hardness);

struct Estimate {
    Channel channel;
    int iterations = 0;
    /// The mean posterior variance of the data symbols: 0 if all are sure, 1 if nothing is known.
    float uncertainty = 1;
    /// A channel was found, and the pilots agree with it.
    bool locked = false;
    Hardness hardness = {};
    float phase_walk = 0; ///< the variance of the phase's step, if phase noise matters
};

inline const Taps* paths_of(const Estimate* hint)
{
    return hint != nullptr ? &hint->channel.taps : nullptr;
}

/// The square of the distance between constellation points: the unit in which an uncertainty
/// means the same for every modulation.
inline float squared_spacing(const Waveform& waveform)
{
    const float distance = waveform.levels()[1] - waveform.levels()[0];
    return distance * distance;
}

struct DetectorSettings {
    float max_doppler; ///< bins
    std::optional<int> max_iterations;
    bool raw_llr;
    Estimator estimator;
};

class Detector
{
public:
    virtual ~Detector() = default;

    /// Joint estimation and detection, from a start as in ChannelEstimator::start.
    virtual void decode(const Plane& y, const Estimate* hint, int rank, Estimate& estimate) = 0;

    /// Detection alone, on the channel that `estimate` holds.
    virtual void detect(const Plane& y, Estimate& estimate) = 0;

    /// The result of the last of those calls.
    virtual void decide(const Estimate& estimate, float* llr, std::uint8_t* bits) const = 0;
    /// The same for the equalised data symbols.
    virtual void symbols(Sample* out) const = 0;
};

std::unique_ptr<Detector> make_mp_detector(const Waveform&, const DetectorSettings&);
std::unique_ptr<Detector> make_ep_detector(const Waveform&, const DetectorSettings&);

} // namespace hrisotfs
