// What the FrameSchedule asks of a detector. Each instance serves one thread.
#pragma once

#include "estimation/channel_estimator.h"

#include <hrisotfs/receiver.h>

#include <memory>

namespace hrisotfs
{

using Hardness = decltype(BlockReport::hardness);

/// What a block borrows from another block that has passed. If the borrower passes in its first
/// round, it reports this noise, and the paths that were fitted to its pilots alone.
struct Haste {
    float noise;
    float spare; ///< the power of interference that its first equalisation may leave
};

struct Estimate {
    Channel channel;
    int iterations = 0;
    /// The mean posterior variance of the data symbols: 0 if all are sure, 1 if nothing is known.
    float uncertainty = 1;
    /// A channel was found, and the pilots agree with it.
    bool locked = false;
    Hardness hardness = {};
    float phase_walk = 0; ///< the variance of the phase's step, if phase noise matters
    /// With a decoder in the loop: whether the block's checks hold.
    std::optional<bool> passed = {};
    double scale = 1;          ///< from the block as the detector has it to the input
    float info_per_symbol = 0; ///< the bits that the block's code puts in a symbol
    /// Set before detect_jointly(), for a block whose symbols and paths need not be the best.
    std::optional<Haste> haste = {};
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

/// Fills in a report, from a decoder; or with zeros if there is none.
inline void describe(const Ldpc& code, const LdpcDecoder* decoder, CodeReport& report)
{
    report.modulation = code.waveform().modulation();
    report.rate = code.settings().rate;
    report.bits.resize(code.info_bits());
    report.llr.resize(code.info_bits());
    report.iterations = decoder != nullptr ? decoder->iterations() : 0;
    report.group.reset();
    if (decoder != nullptr) {
        decoder->info(report.bits.data(), report.llr.data());
    } else {
        std::fill(report.bits.begin(), report.bits.end(), 0);
        std::fill(report.llr.begin(), report.llr.end(), 0.0F);
    }
}

struct Assistance {
    const float* llr;   ///< extrinsic, bits_per_block() of them
    bool certain;       ///< all codewords have passed, so only the channel is left to learn
    bool known_channel; ///< perfect CSI
};

class Detector
{
public:
    virtual ~Detector() = default;

    /// Joint estimation and detection, from a start as in ChannelEstimator::start.
    virtual void detect_jointly(const Plane& y, const Estimate* hint, int rank,
                                Estimate& estimate) = 0;

    /// Detection alone, on the channel that `estimate` holds.
    virtual void detect(const Plane& y, Estimate& estimate) = 0;

    /// The LLRs and bits that the last detection has found.
    virtual void decide(const Estimate& estimate, float* llr, std::uint8_t* bits) const = 0;
    /// The data symbols as the last detection has equalised them.
    virtual void symbols(Sample* out) const = 0;

    // The rest is for a detector that knows the code.

    /// What the decoder in its loop made of the block. Without a lock, that is nothing.
    virtual void report(const Estimate& /*estimate*/, CodeReport& /*code*/) const {}

    /// Goes on from `estimate`, with what a decoder outside says of the block's bits.
    virtual void assist(const Plane& /*y*/, const Assistance& /*given*/, Estimate& /*estimate*/) {}
};

std::unique_ptr<Detector> make_mp_detector(const Waveform&, const DetectorSettings&);
std::unique_ptr<Detector> make_ep_detector(const Waveform&, const DetectorSettings&);
/// With `follows`, each block's header tells its code. Of an interleaved block, the detector then
/// reads the header alone.
std::unique_ptr<Detector> make_turbo_detector(const Ldpc&, const DetectorSettings&, bool follows);

} // namespace hrisotfs
