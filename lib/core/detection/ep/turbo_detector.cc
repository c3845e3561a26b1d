// Detector ep with an LDPC decoder in its loop. A round is:
//
//  1. equalise, as in ep_detector.cc
//  2. demap to LLRs, and let the decoder go on from its last messages; stop if its checks hold
//  3. denoise each symbol against the constellation, with the decoder's extrinsic bits as its prior
//  4. divide the equaliser's message out; refit the channel, the noise and the phase
//
// A block that has passed is all pilots, and the channel is fitted to it once more for the report.
// A codeword that is interleaved with other blocks is decoded outside (group_decoder.h).
#include "coding/header.h"
#include "coding/layout.h"
#include "detection/ep/ep_steps.h"

#include <cmath>

namespace hrisotfs
{
namespace
{

// The figures are for 1000 blocks of QPSK 1/2 at 1.6 dB, of which one in eight is lost, with one of
// these constants changed at a time.

// The decoder's iterations in the first round, and in each later round. Twice as many save 2% of
// the lost blocks, for a third more time.
constexpr int kFirstIterations = 8;
constexpr int kLaterIterations = 6;
// A round makes progress if it takes the symbols' variance under this share of the least variance
// so far. One more round of patience saves 7% of the lost blocks, for a third more time.
constexpr float kRoundProgress = 0.99F;
constexpr int kRoundPatience = 3;
// If the noise estimate rises by this factor, the symbols' variances so far were overconfident, and
// no later round need beat them. Without this rule, 16QAM with four pilots loses one block in eight
// on TDL-A at 20 dB, not one in seventy.
constexpr float kSteepRoundRise = 1.3F;
// For Equalizer::harmless, once a block has not passed at once. With the usual share, 16QAM 5/6
// loses two thirds more blocks at 13.5 dB.
constexpr float kHarmlessLater = 0.02F;
// The decoder's soft bits swing with the scale of the LLRs, the fitted gains with those bits, and
// the LLRs with the gains. So while symbols are in doubt, the channel's power only moves by this
// share of its change in dB. With the whole change, half as many blocks again are lost.
constexpr float kPowerStep = 0.5F;
// The rounds that an interleaved block takes between two turns of the decoder.
constexpr int kRoundsAlone = 3;
constexpr float kNextToNothing = 1e-9F;

class TurboDetector final : public EpSteps
{
public:
    TurboDetector(const Ldpc& code, const DetectorSettings& settings, bool follows)
        : EpSteps(code.waveform(), settings), follows_(follows), usual_(code), code_(code)
    {
        adopt(code);
    }

    void decide(const Estimate& /*estimate*/, float* llr, std::uint8_t* bits) const override
    {
        demapper_.decide(with_priors(), llr, bits);
    }

    void report(const Estimate& estimate, CodeReport& report) const override
    {
        if (!follows_ && !decoder_) { // the GroupDecoder reports on an interleaved block
            return;
        }
        const bool read = estimate.locked && (!follows_ || header_);
        describe(read ? code_ : usual_, read && decoder_ ? &*decoder_ : nullptr, report);
        if (read && !decoder_) {
            report.group = {header_->place, header_->blocks};
        }
    }

    void assist(const Plane& samples, const Assistance& given, Estimate& estimate) override
    {
        Channel& channel = estimate.channel;
        const std::optional known_noise =
            given.known_channel ? std::optional(channel.noise) : std::nullopt;
        const Plane* mended = without_slip(samples, channel);
        const Plane& y = mended != nullptr ? *mended : samples;
        phase_.reset(estimate.phase_walk);
        begin(y, channel);
        estimate.locked = false;
        if (!has_paths()) {
            return;
        }
        // The last message of the equaliser is not kept, so the first symbols are the decoder's
        // alone.
        std::copy(given.llr + header_bits(), given.llr + extrinsic_.size(),
                  extrinsic_.begin() + header_bits());
        take_priors();
        weighted_.clear();
        std::fill_n(precision_.get(), rows_, kNextToNothing);
        demapper_.denoise(with_priors(), work_, posterior_);
        for (int round = 0; round < (given.certain ? 1 : kRoundsAlone); ++round) {
            if (given.certain) {
                learn_channel(y, known_noise, channel);
                subtract_prior(y, channel.noise, channel);
            } else { // at first, the symbols may be too vague to hold the faint paths
                learn(y, round == 0 ? channel.noise : known_noise, channel);
            }
            if (!has_paths()) {
                return;
            }
            equalize(prior_.samples().variance, channel,
                     Equalizer::harmless(channel.noise, kHarmlessLater));
            estimate.uncertainty = demapper_.denoise(with_priors(), work_, posterior_);
            ++estimate.iterations;
        }
        estimate.locked = true;
        fold_phase(estimate);
    }

private:
    Evidence with_priors() const
    {
        return {&weighted_, &precision_, nullptr, has_priors_ ? &priors_ : nullptr};
    }

    std::ptrdiff_t header_bits() const
    {
        return std::ptrdiff_t{code_.layout().header_cells} * code_.waveform().bits_per_symbol();
    }

    void adopt(const Ldpc& code)
    {
        code_ = code;
        if (demapper_.waveform.modulation() != code.waveform().modulation()) {
            demapper_ = Demapper(code.waveform());
        }
        decoder_.reset();
        llr_.assign(code.waveform().bits_per_block(), 0);
        extrinsic_.assign(llr_.size(), 0);
        if (code.settings().interleave_blocks) {
            return;
        }
        decoder_.emplace(code);
        std::vector<std::uint8_t> bits(header_bits());
        if (code.settings().header) {
            write_header(Header::of(code, 0, 1), code.waveform(), bits.data());
        }
        std::transform(bits.begin(), bits.end(), extrinsic_.begin(), [](std::uint8_t bit) {
            return bit != 0 ? LdpcDecoder::kCertain : -LdpcDecoder::kCertain;
        });
    }

    /// Adopts the code that the equalised header names. Returns false if there is none.
    bool follow_header()
    {
        constexpr int kCells = Header::cells(true);
        Sample cells[kCells] = {};
        for (int row = 0, cell = 0; row < rows_ && cell < kCells; ++row) {
            for (int lane = 0; lane < weighted_.lanes() && cell < kCells; ++lane) {
                if (waveform_.is_data(lane, row)) {
                    cells[cell++] = weighted_.get(row, lane);
                }
            }
        }
        header_ = read_header(cells, waveform_.blocks_per_frame());
        if (header_ && !header_->same_code(Header::of(code_, 0, 1))) {
            try {
                adopt(Ldpc(waveform_.with_modulation(modulations()[header_->modulation]),
                           header_->settings()));
            } catch (const std::invalid_argument&) { // no transmitter has room for that code
                header_.reset();
            }
        }
        return header_.has_value();
    }

    void take_priors()
    {
        demapper_.place(extrinsic_.data(), priors_);
        has_priors_ = true;
    }

    /// Step 4, from the posterior in work_ and posterior_.
    void learn(const Plane& y, std::optional<float> known_noise, Channel& channel)
    {
        const float share = prior_.mean_share(evidence(), posterior_);
        const float noise = channel.noise;
        prior_.update(evidence(), work_, posterior_, share, true);
        if (joint_ && !known_noise) {
            const float before = total_power(channel.taps);
            refit_to(y, prior_.samples(), channel);
            const float change = total_power(channel.taps) / before + kNextToNothing;
            amplify(channel.taps, std::pow(change, -std::min(1 - kPowerStep, 3 * share) / 2));
            estimator_.adopt(channel.taps);
        }
        channel.noise = next_noise(noise, subtract_prior(y, known_noise, channel), share);
    }

    /// From the symbols in work_, which are certain.
    void learn_channel(const Plane& y, std::optional<float> known_noise, Channel& channel)
    {
        constexpr int kMostRefits = 4;
        // What a refit takes is predicted within a few percent. Once a refit takes under this share
        // of the residual, the rest is the noise.
        constexpr float kSettled = 0.5F;
        prior_.update(evidence(), work_, posterior_, 0, false);
        if (!joint_ || known_noise) {
            channel.noise = subtract_prior(y, known_noise, channel);
            return;
        }
        float taken = 1;
        for (int round = 0; round < kMostRefits && taken > kSettled; ++round) {
            taken = refit_to(y, prior_.samples(), channel);
        }
        channel.noise = std::max(channel.noise * (1 - std::min(taken, kSettled)), kLeastNoise);
    }

    void iterate(const Plane& y, std::optional<float> known_noise, Estimate& estimate) override
    {
        Channel& channel = estimate.channel;
        has_priors_ = false;
        estimate.passed.reset();
        equalize(estimator_.pilots().variance, channel,
                 std::max(Equalizer::harmless(channel.noise),
                          estimate.haste ? estimate.haste->spare : 0));
        estimate.iterations = 1;
        const bool read = !follows_ || follow_header();
        if (!read || !decoder_) { // an interleaved block is decoded with its group
            estimate.locked = read || pilots_agree();
            estimate.passed = read ? std::nullopt : std::optional(false);
            estimate.uncertainty = read ? 0 : 1;
            return;
        }
        decoder_->reset();
        float least = 2;
        for (int stalled = 0;; ++estimate.iterations) {
            demapper_.decide(with_priors(), llr_.data(), nullptr);
            estimate.passed = decoder_->decode(
                llr_.data(), estimate.iterations == 1 ? kFirstIterations : kLaterIterations);
            if (*estimate.passed && estimate.iterations == 1 && estimate.haste) {
                channel.noise = estimate.haste->noise;
                amplify(channel.taps, std::sqrt((1 - channel.noise) /
                                                (total_power(channel.taps) + kNextToNothing)));
                estimate.uncertainty = 0;
                break;
            }
            decoder_->extrinsic(extrinsic_.data());
            take_priors();
            const float doubt = demapper_.denoise(with_priors(), work_, posterior_);
            if (*estimate.passed) {
                learn_channel(y, known_noise, channel);
                estimate.uncertainty = 0;
                break;
            }
            estimate.uncertainty = std::max(doubt, kNextToNothing);
            stalled = doubt < kRoundProgress * least ? 0 : stalled + 1;
            least = std::min(least, doubt);
            if (stalled == kRoundPatience || estimate.iterations >= max_iterations_) {
                break;
            }
            const float noise = channel.noise;
            learn(y, known_noise, channel);
            least = channel.noise > kSteepRoundRise * noise ? 2 : least;
            if (!has_paths()) {
                return;
            }
            equalize(prior_.samples().variance, channel,
                     Equalizer::harmless(channel.noise, kHarmlessLater));
        }
        estimate.info_per_symbol =
            static_cast<float>(code_.info_bits()) / static_cast<float>(waveform_.data_cells());
        estimate.locked = *estimate.passed || known_noise || pilots_agree();
        fold_phase(estimate);
    }

    bool follows_;
    Ldpc usual_; ///< stands in the report of a block whose header was not read
    Ldpc code_;
    std::optional<LdpcDecoder> decoder_; ///< unless the code is interleaved
    std::optional<Header> header_;
    std::vector<float> llr_;
    std::vector<float> extrinsic_; ///< begins with the header, if that is known
    BitPriors priors_;
    bool has_priors_ = false;
};

} // namespace

std::unique_ptr<Detector> make_turbo_detector(const Ldpc& code, const DetectorSettings& settings,
                                              bool follows)
{
    return std::make_unique<TurboDetector>(code, settings, follows);
}

} // namespace hrisotfs
