// Joint channel estimation and data detection (JCEDD) on the blocks of one frame.
#pragma once

#include <hrisotfs/ldpc.h>

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace hrisotfs
{

struct BlockReport;

/// Takes a block's grid, row-major as [Doppler][delay], and its paths and noise. Writes an estimate
/// of the sent grid at unit data power, and the variance of each cell's error, which must be
/// positive. It is called for each block in turn, on the thread that calls the Receiver.
using DetectorFunction = std::function<void(const Sample* grid, const BlockReport& channel,
                                            Sample* estimate, float* variance)>;

struct ReceiverSettings {
    std::string detector = "ep"; ///< ep, or the paper's mp
    double max_doppler_hz = 6300.0;
    int threads = 1;
    std::optional<int> max_iterations; ///< the detector's own limit if not given
    bool raw_llr = false; ///< leave the LLRs of ep overconfident about errors that come in groups
    /// joint; or a baseline that estimates from the pilots alone: separate, or ls (least squares)
    std::string estimator = "joint";
    /// With a code, ep takes the decoder's soft bits as priors. Otherwise the decoder only runs
    /// after the detector, as it always does with mp.
    bool feedback = true;
    /// If given, `detector` only estimates the channel, and this detects. There is no feedback
    /// then.
    DetectorFunction own_detector = {};

    bool has_feedback() const { return feedback && detector != "mp" && !own_detector; }
};

/// What a code made of a block.
struct CodeReport {
    std::string modulation;
    std::string rate;
    std::vector<std::uint8_t> bits; ///< the information
    std::vector<float> llr;         ///< of those bits
    int iterations = 0;             ///< of the decoder, summed over the codewords
    /// If a header says that it is interleaved: its place in its group, and the group's size.
    std::optional<std::array<int, 2>> group;
};

struct BlockReport {
    /// False for a block that could not be decoded. If no channel was found, or a sample is not
    /// finite, its bits and LLRs are all zero and it has no paths. With a code, it is true if
    /// the checks and CRCs hold.
    bool ok = false;
    std::vector<Path> paths;
    double noise_var = 0; ///< for each sample, on the scale of the input
    double snr_db = 0;
    int iterations = 0;
    /// The measures by which ep tempers its LLRs, for refitting their weights. They may change.
    std::array<float, 7> hardness = {};
    /// Of the phase noise that ep has followed, as if from one free-running oscillator; else 0.
    double linewidth_hz = 0;
    CodeReport code = {}; ///< empty without a code
};

/// The channel of one block, for perfect-CSI decoding.
struct KnownChannel {
    std::vector<Path> paths;
    double noise_var = 0;
};

/// Where decode() reads and writes. The caller owns all of it. With a code, `bits` and `llr` are
/// the detector's, before the decoder, and may both be null.
struct FrameBuffers {
    int blocks = 0;
    const Sample* samples = nullptr; ///< the first block's first sample after its CP
    std::size_t stride = 0;          ///< samples from one block to the next
    std::uint8_t* bits = nullptr;    ///< blocks x bits_per_block()
    float* llr = nullptr;            ///< the same shape; positive means 1
    BlockReport* reports = nullptr;  ///< one for each block
    /// If given, blocks x data_cells(): the data symbols as equalised, before any decision.
    Sample* symbols = nullptr;
};

class Receiver
{
public:
    explicit Receiver(const Waveform& waveform, const ReceiverSettings& settings = {});
    /// For the code's waveform. Interleaved blocks must come in whole groups, from a frame's start.
    explicit Receiver(const Ldpc& code, const ReceiverSettings& settings = {});
    ~Receiver();

    /// It sets the sizes of FrameBuffers.
    const Waveform& waveform() const;

    /// Takes samples at any scale. One call does not affect the next, and the result is the same
    /// for any number of threads. Calls from several threads take turns.
    void decode(const FrameBuffers& frame);

    /// The baseline that is told the channel: one KnownChannel for each block.
    void decode_perfect_csi(const FrameBuffers& frame, const KnownChannel* channels);

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace hrisotfs
