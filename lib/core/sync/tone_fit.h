// Fits one tone to a window of a radio's samples, and subtracts it.
//
// The fit takes 1.5 of the window's 4096 symbols with it, which leaves distortion 34 dB down. A
// tone that begins, ends or wanders is followed piece by piece, at 24 dB.
#pragma once

#include <hrisotfs/path.h>

namespace hrisotfs
{

constexpr int kToneWindow = 8192;

enum class ToneKind {
    kNew, ///< it must prove that it is none of the signal's own lines
    kKnown,
    kDc, ///< its frequency stays as it is
};

/// Corrects `frequency`, in cycles a sample. Returns false if the tone is not there.
bool cancel_tone(Sample* window, double& frequency, Sample dc, ToneKind kind);

} // namespace hrisotfs
