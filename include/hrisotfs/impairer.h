// What a radio's analogue parts do to its samples, in this order:
//
//     amplifier    x / (1 + (|x| / saturation)^(2 p))^(1 / (2 p))      (Rapp)
//     oscillator   x exp(j theta), with theta Gaussian noise through a filter
//     mixer        x + image conj(x)
//     converter    each part rounded to one of 2^bits levels within +-full_scale
#pragma once

#include <hrisotfs/path.h>

#include <array>
#include <optional>

namespace hrisotfs
{

/// Levels are relative to the signal's RMS. Zero turns a part off.
struct ImpairerSettings {
    double saturation = 0;
    double smoothness = 2; ///< p
    /// The deviation of the white noise that drives theta, in radians.
    double phase_drive = 0;
    /// Sections (1 - zero / z) / (1 - pole / z), as {zero, pole}. {0, 1} gives a random walk.
    std::vector<std::array<double, 2>> phase_filter = {};
    std::complex<double> image = {};
    int bits = 0;
    double full_scale = 1;
    /// If given, theta before a frame and at its last sample, so that frames join with no jump.
    std::optional<std::array<double, 2>> frame_phases = {};

    bool ideal() const { return saturation == 0 && phase_drive == 0 && image == 0.0 && bits == 0; }
};

class Impairer
{
public:
    Impairer(ImpairerSettings settings, std::uint64_t seed);

    /// Before the first sample: if the settings have frame_phases, bends theta over so many samples
    /// to meet them, by an offset and a slope. For a random walk that is its exact bridge.
    void begin_frame(std::size_t length);

    /// Impairs the next samples of a stream in place. How that is cut does not change the result.
    /// Returns the mean of exp(j theta) over them.
    std::complex<double> operator()(Sample* samples, std::size_t count, double rms);

private:
    double draw_phase();
    double next_phase() { return used_ < planned_.size() ? planned_[used_++] : draw_phase(); }

    ImpairerSettings settings_;
    std::uint64_t seed_;
    std::uint64_t drawn_ = 0;
    std::vector<Sample> noise_;
    std::vector<double> planned_; ///< theta over the frame, after begin_frame()
    std::size_t used_ = 0;        ///< of planned_
    std::vector<double> states_;  ///< of the sections
};

} // namespace hrisotfs
