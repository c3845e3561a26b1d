// From a radio's bare samples, two to a symbol, to frames as the Receiver takes them.
#pragma once

#include <hrisotfs/waveform.h>

#include <memory>

namespace hrisotfs
{

struct SyncSettings {
    static constexpr double kDefaultCarrier = 0.1; ///< of the symbol rate, like the next
    static constexpr double kMostCarrier = 0.3;

    /// How far the carrier is sought, either way. A signal beyond that is not found.
    std::optional<double> max_carrier_hz;
    /// How far above the radio's centre the samples have been tuned. Unless it is 0, push() also
    /// needs a copy that is tuned as far below: the image lies there, and so does the signal if I
    /// and Q are swapped.
    double offset_hz = 0;
};

struct SyncReport {
    /// False once the signal is lost. There are then no blocks, and the rest is as it last was.
    bool locked = false;
    int blocks = 0;
    double position =
        0; ///< the input sample at which the first block's synchronisation field began
    double carrier_offset_hz = 0;        ///< with the paths' mean Doppler
    double clock_offset_ppm = 0;         ///< positive if a symbol lasts more than two input samples
    double snr_db = 0;                   ///< Es/N0 of the fields, which distortion does not lower
    bool mirrored = false;               ///< the spectrum was, and has been turned back
    std::optional<double> image_db = {}; ///< the mixer's image over the signal, if it was removed
    int tones = 0;                       ///< being notched
    /// How surely the fields are ours and no foreign signal's, in nats for each field.
    double field_evidence = 0;
};

/// After so many symbols of silence, a Synchronizer has given all blocks of a burst, though its
/// last frame is short and nothing follows. It is 0 for a waveform without `sync`.
int closing_silence(const Waveform& waveform);

class Synchronizer
{
public:
    /// Throws std::invalid_argument for a waveform without `sync`.
    explicit Synchronizer(const Waveform& waveform, const SyncSettings& settings = {});
    ~Synchronizer();

    /// Takes samples at any scale below 1e30. Larger ones, and NaN, count as silence.
    /// They are held until next() has used them.
    void push(const Sample* samples, std::size_t count, const Sample* opposite = nullptr);

    /// No more samples will come.
    void finish();

    /// The next run of blocks that belong to one frame, or the loss of the signal. Returns false
    /// if it needs more samples. How push() cuts the stream does not change the result.
    bool next(SyncReport& report);

    /// The last report's blocks, laid out as a frame with zeros between them.
    const std::vector<Sample>& frame() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace hrisotfs
