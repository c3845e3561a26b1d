// Runs a user's detector on the channel that ours has found, and demaps what it gives.
#pragma once

#include "detection/demapper.h"
#include "modem/pilot_plane.h"

#include <hrisotfs/modem.h>
#include <hrisotfs/receiver.h>

#include <cmath>

namespace hrisotfs
{

class OwnDetector
{
public:
    OwnDetector(const Waveform& waveform, DetectorFunction function)
        : function_(std::move(function)), modem_(waveform), demapper_(waveform),
          grid_(waveform.block_length()), estimate_(grid_.size()), variance_(grid_.size()),
          weighted_(empty_grid(waveform)), precision_(empty_grid(waveform))
    {
    }

    /// Replaces the bits, LLRs, symbols and `ok` of each block whose report has a path.
    void detect(const FrameBuffers& frame)
    {
        const Waveform& waveform = demapper_.waveform;
        for (std::ptrdiff_t block = 0; block < frame.blocks; ++block) {
            BlockReport& report = frame.reports[block];
            if (report.paths.empty()) {
                continue;
            }
            modem_.demodulate(frame.samples + block * frame.stride, grid_.data());
            function_(grid_.data(), report, estimate_.data(), variance_.data());
            for (int k = 0, cell = 0; k < waveform.doppler_bins(); ++k) {
                for (int m = 0; m < waveform.delay_bins(); ++m, ++cell) {
                    weighted_.set(m, k, estimate_[cell] / variance_[cell]);
                    precision_.set(m, k, 1 / variance_[cell]);
                }
            }
            const Evidence evidence{&weighted_, nullptr, &precision_};
            const std::ptrdiff_t first = block * waveform.bits_per_block();
            demapper_.decide(evidence, frame.llr + first, frame.bits + first);
            if (frame.symbols != nullptr) {
                demapper_.means(evidence, frame.symbols + block * waveform.data_cells());
            }
            report.ok = likely_errors(frame.llr + first, waveform.bits_per_block()) < kMostErrors;
            report.iterations = 1;
        }
    }

private:
    static constexpr float kMostErrors = 0.1F;

    /// The share of wrong bits that these LLRs predict.
    static float likely_errors(const float* llr, int count)
    {
        float total = 0;
        for (int bit = 0; bit < count; ++bit) {
            total += 1 / (1 + std::exp(std::min(std::abs(llr[bit]), 30.0F)));
        }
        return total / static_cast<float>(count);
    }

    DetectorFunction function_;
    Modem modem_;
    Demapper demapper_;
    std::vector<Sample> grid_;
    std::vector<Sample> estimate_;
    std::vector<float> variance_;
    Plane weighted_;
    Plane precision_;
};

} // namespace hrisotfs
