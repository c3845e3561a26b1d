// Takes steady tones out of a radio's samples, one window after the other.
//
// A tone is a line of the window's spectrum that stands far above its neighbours. From then on its
// frequency and amplitude are fitted to each window, and it is subtracted until it fades.
// A faint tone is also lost in a gap or under a loud burst, and may never stand out enough to be
// found anew. So for a while, a lost tone is sought again where it was.
#pragma once

#include "modem/doppler_transform.h"
#include "sync/sample_store.h"
#include "sync/tone_fit.h"

#include <hrisotfs/waveform.h>

namespace hrisotfs
{

class ToneNotch
{
public:
    static constexpr int kWindow = kToneWindow;

    /// `radio_centre` is where that lies in these samples, in cycles a sample.
    ToneNotch(const Waveform& waveform, double radio_centre);

    /// Cleans the window that begins at `position`, in place. The last window must still be held.
    void operator()(SampleStore& store, std::int64_t position);

    /// How many tones the last window held. DC that wanders counts as a tone.
    int tones() const { return std::max(static_cast<int>(tones_.size()), holding_ ? 1 : 0); }

private:
    struct LostTone {
        double frequency;
        int windows_left;
    };

    void follow(SampleStore& store, std::int64_t position);
    void hold_dc(SampleStore& store, std::int64_t position);
    bool suspects(const Sample* window);
    std::optional<double> find(const Sample* window);
    void transform(const Sample* window);

    double radio_centre_;
    int lag_;
    double least_share_;        ///< of the power. The signal's own lines are weaker.
    std::vector<double> tones_; ///< cycles a sample
    std::vector<LostTone> lost_;
    double last_power_ = 0;
    Sample dc_; ///< while it is held
    bool holding_ = false;
    int until_look_ = 0; ///< windows

    // The DFT of a window, as one along each side of a matrix.
    std::vector<float> taper_;
    std::vector<Sample> twiddles_;
    DopplerTransform first_;
    DopplerTransform second_;
    Plane samples_;
    Plane halfway_;
    Plane transposed_;
    Plane lines_;
    std::vector<float> spectrum_;
};

} // namespace hrisotfs
