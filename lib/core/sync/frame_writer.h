// Makes a frame of the blocks that the synchroniser has placed. It filters them, and takes out what
// is left of the radio: a mirrored spectrum, the image of its mixer, and the last of the carrier.
#pragma once

#include "sync/field_evidence.h"
#include "sync/image_meter.h"
#include "sync/matched_filter.h"
#include "sync/pilot_probe.h"

namespace hrisotfs
{

/// Consecutive blocks of one frame.
struct Placement {
    MatchedFilter::Request first_block;
    std::vector<Sample> dc; ///< of each block
    /// From these blocks' fields alone. The request's carrier has earlier fields in it too.
    CarrierGuess fields;
};

class FrameWriter
{
public:
    struct Findings {
        double carrier; ///< cycles a symbol, as it lies in the samples
        bool mirrored;
        Sample imbalance;
        double field_evidence;
    };

    explicit FrameWriter(const Waveform& waveform);

    /// `image` is the store that is tuned to the image of `signal`. It may be the same.
    Findings operator()(const SampleStore& signal, const SampleStore& image,
                        const Placement& placement, std::vector<Sample>& frame);

    /// The log-likelihood ratio that one block, as `request` would filter it, is mirrored.
    double mirror_evidence(const SampleStore& signal, const MatchedFilter::Request& request);

    /// After a gap the transmitter may be another.
    void forget();

private:
    MatchedFilter::Request request_for(const Placement& placement, int block) const;
    /// Leaves in symbols_ the first `count` symbols from the field of the block of `request` on.
    void filter_from_field(const SampleStore& signal, MatchedFilter::Request request, int count,
                           bool mirrored);
    double weigh_fields(const SampleStore& signal, const Placement& placement);
    PilotProbe::Result probe(const SampleStore& signal, const MatchedFilter::Request& request,
                             bool mirrored);
    void judge_mirror(const SampleStore& signal, const Placement& placement);
    double refine_carrier(const SampleStore& signal, const Placement& placement);
    double choose_multiple(double fine, const std::vector<CarrierGuess>& guesses);

    Waveform waveform_;
    MatchedFilter filter_;
    PilotProbe probe_;
    FieldEvidence evidence_;
    ImageMeter meter_;
    std::vector<Sample> symbols_;
    bool mirrored_ = false;
    double mirror_evidence_ = 0;         ///< a log-likelihood ratio
    std::optional<double> last_carrier_; ///< upright, as refine_carrier() left it
    CarrierGuess leftover_;              ///< how far the guesses so far put the truth from that
};

} // namespace hrisotfs
