#include "sync/tone_notch.h"

#include "support/turns.h"

#include <array>
#include <numeric>
#include <utility>

namespace hrisotfs
{
namespace
{

constexpr int kWindow = ToneNotch::kWindow;
constexpr int kRows = 64;
constexpr int kColumns = kWindow / kRows;
constexpr std::size_t kMostTones = 6;

// A look at the spectrum costs as much as decoding a block, so it is taken only so often, and when
// a glance at the window's end shows a strong tone or a rise in level.
constexpr int kLookEvery = 128;
constexpr int kGlance = 1024;
// The share of the power that resembles itself at a long lag. For 512 symbols of data its RMS is
// 0.044, and it passes this once in ten million.
constexpr double kSuspectShare = 0.18;
// A line over the mean of its neighbours. A tone 20 dB under the signal reaches it, and the signal
// itself in about one look of 100,000, given that the mean is estimated.
constexpr float kLine = 27;
constexpr int kNeighbours = 256;
// Nearer to 0, in cycles a window, a tone moves the window's mean by more than 1% of its amplitude.
constexpr double kNearDc = 32;

/// The most of the power that one line of the field or of the preamble may hold.
double own_lines(const Waveform& waveform)
{
    if (!waveform.scrambles()) {
        return 1; // text or zeros may then be a tone
    }
    // A sequence of P symbols has P lines. Each holds duty^2 / P, times the channel's gain there.
    const auto share = [](int length, int recurrence, std::size_t period) {
        const double duty = static_cast<double>(length) / std::min(recurrence, kWindow / 2);
        return 8 * duty * duty / static_cast<double>(period);
    };
    const double field =
        share(waveform.sync_length(), waveform.block_period(), waveform.sync_sequence().size());
    const double preamble =
        share(waveform.reflect_start(0), waveform.segment_start(1), waveform.training().size());
    return std::min(std::max(field, preamble), 0.15);
}

} // namespace

ToneNotch::ToneNotch(const Waveform& waveform, double radio_centre)
    : radio_centre_(radio_centre), lag_(3 * static_cast<int>(waveform.sync_sequence().size())),
      least_share_(own_lines(waveform)), first_(kColumns, DopplerTransform::kToGrid),
      second_(kRows, DopplerTransform::kToGrid), samples_(kRows, kColumns),
      halfway_(kRows, kColumns), transposed_(kColumns, kRows), lines_(kColumns, kRows),
      spectrum_(kWindow)
{
    for (int n = 0; n < kWindow; ++n) {
        taper_.push_back(static_cast<float>(1 - turn((n + 0.5) / kWindow).real()));
        const int product = (n % kRows) * (n / kRows);
        twiddles_.emplace_back(turn(-static_cast<double>(product) / kWindow));
    }
}

void ToneNotch::operator()(SampleStore& store, std::int64_t position)
{
    Sample* window = store.edit(position, kWindow);
    const auto dc = [&] { return store.mean(position, kWindow); };
    follow(store, position);
    const bool due = --until_look_ < 0;
    until_look_ = due ? kLookEvery : until_look_;
    if (suspects(window) || due) {
        while (tones_.size() < kMostTones) {
            std::optional<double> tone = find(window);
            if (!tone || !cancel_tone(window, *tone, dc(), ToneKind::kNew)) {
                break;
            }
            tones_.push_back(*tone);
            // It may have begun too late in the last window to be seen there.
            if (const std::int64_t before = position - kWindow; position > 0) {
                double earlier = *tone;
                cancel_tone(store.edit(before, kWindow), earlier, store.mean(before, kWindow),
                            ToneKind::kKnown);
            }
            // The mixer's image of it is fainter, but need not be sought.
            double image = fraction(2 * radio_centre_ - *tone);
            if (tones_.size() < kMostTones && std::abs(image - *tone) > kNearDc / kWindow &&
                cancel_tone(window, image, dc(), ToneKind::kKnown)) {
                tones_.push_back(image);
            }
        }
    }
    hold_dc(store, position);
}

/// Subtracts the tones that are known, and the lost tones that are back.
void ToneNotch::follow(SampleStore& store, std::int64_t position)
{
    const auto cancel = [&](double& frequency, ToneKind kind) {
        double fitted = frequency;
        const bool there =
            cancel_tone(store.edit(position, kWindow), fitted, store.mean(position, kWindow), kind);
        frequency = there ? fitted : frequency;
        return there;
    };
    for (auto tone = tones_.begin(); tone != tones_.end();) {
        if (cancel(*tone, ToneKind::kKnown)) {
            ++tone;
            continue;
        }
        if (lost_.size() < kMostTones) {
            lost_.push_back({*tone, kLookEvery});
        }
        tone = tones_.erase(tone);
    }
    for (auto tone = lost_.begin(); tone != lost_.end();) {
        const bool back = tones_.size() < kMostTones && cancel(tone->frequency, ToneKind::kNew);
        if (back) {
            tones_.push_back(tone->frequency);
        }
        tone = back || --tone->windows_left == 0 ? lost_.erase(tone) : tone + 1;
    }
}

/// Part of a tone near 0 is taken for DC, and so is left in. The DC is then held where it was,
/// since a step would ruin a block, until it has come back there by itself.
void ToneNotch::hold_dc(SampleStore& store, std::int64_t position)
{
    const bool near = std::any_of(tones_.begin(), tones_.end(),
                                  [](double tone) { return std::abs(tone) < kNearDc / kWindow; });
    if (!near && !holding_) {
        return;
    }
    if (!holding_) {
        dc_ = store.mean(position < 0 ? position : position - kWindow, kWindow);
    }
    double zero = 0;
    holding_ = cancel_tone(store.edit(position, kWindow), zero, dc_, ToneKind::kDc) || near;
}

/// The lag is one and a half periods of the field, at which nothing of ours resembles itself.
bool ToneNotch::suspects(const Sample* window)
{
    const Sample* last = window + kWindow - kGlance;
    const Covariance glance = covariance(last, last - lag_, kGlance);
    // A transmitter's own tone begins with its signal, and the next window is the first to be full.
    if (glance.power > 2 * std::exchange(last_power_, glance.power)) {
        until_look_ = 0;
    }
    return 2 * std::abs(glance.plain) > kSuspectShare * glance.power;
}

/// The frequency of the strongest line, if that is a tone.
std::optional<double> ToneNotch::find(const Sample* window)
{
    transform(window);
    const auto top = std::max_element(spectrum_.begin(), spectrum_.end());
    const auto line = static_cast<int>(top - spectrum_.begin());
    std::array<float, kNeighbours> around{};
    for (int i = 0; i < kNeighbours; ++i) {
        around[i] = spectrum_[(line + i - kNeighbours / 2 + kWindow) % kWindow];
    }
    auto* const median = around.begin() + kNeighbours / 2;
    std::nth_element(around.begin(), median, around.end());
    const double total = std::accumulate(spectrum_.begin(), spectrum_.end(), 0.0);
    // The median of an exponential distribution is ln 2 of its mean.
    if (*top > kLine * *median / std::log(2.0F) && *top > least_share_ * total) {
        return fraction(static_cast<double>(line) / kWindow);
    }
    return std::nullopt;
}

/// Of the window less its DC as the taper sees it. Its plain mean would leave a line at 0 where a
/// burst touches the window's edge.
void ToneNotch::transform(const Sample* window)
{
    const auto taper = [&](int n) {
        return std::abs(window[n].real()) + std::abs(window[n].imag()) < 1e30F ? taper_[n] : 0;
    };
    Wide total;
    double weight = 1e-30;
    for (int n = 0; n < kWindow; ++n) {
        total += taper(n) > 0 ? window[n] * taper(n) : 0;
        weight += taper(n);
    }
    const Sample dc(total / weight);
    const float scale = 1 / peak(window, kWindow);
    for (int n = 0; n < kWindow; ++n) {
        samples_.set(n % kRows, n / kRows, taper(n) > 0 ? (window[n] - dc) * scale * taper(n) : 0);
    }
    first_(samples_, halfway_);
    for (int n = 0; n < kWindow; ++n) {
        transposed_.set(n / kRows, n % kRows, halfway_.get(n % kRows, n / kRows) * twiddles_[n]);
    }
    second_(transposed_, lines_);
    for (int k = 0; k < kWindow; ++k) {
        spectrum_[k] = std::norm(lines_.get(k % kColumns, k / kColumns));
    }
}

} // namespace hrisotfs
