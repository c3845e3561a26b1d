// The link from the user over the surface to the base station (the paper's Section III-B):
//
//     y[n] = sum_p h_p (a_r^H Omega a_p / N_r) exp(j 2 pi nu_p (n - l_p) / fs) s[n - l_p] + w[n]
//
// while the surface reflects, and w[n] alone while it absorbs. A perfect beam has gain 1.
// With a PhysicalSurface, the sum of wavefront.h takes the place of a_r^H Omega a_p / N_r.
#pragma once

#include <hrisotfs/impairer.h>
#include <hrisotfs/waveform.h>
#include <hrisotfs/wavefront.h>

#include <optional>

namespace hrisotfs
{

/// A moving ray during one block. Its members mean the same as ReflectedRay's.
struct RayPlace {
    double doppler_hz = 0;
    double u = 0;
    double v = 0;
    std::vector<double> pulse;
};

/// A ray from the user over the surface. Unlike Python's Ray, it has the way to the base station in
/// it.
struct ReflectedRay {
    double doppler_hz = 0;
    double u = 0;              ///< its phase falls by pi u from one element to the next along x
    double v = 0;              ///< the same along y
    std::vector<double> pulse; ///< the share of the ray on each delay tap, from tap 0
    std::vector<std::complex<double>> gains; ///< h_p for each block, at the frame's first sample
    /// If given, one for each block, in place of the first four members.
    std::vector<RayPlace> motion = {};
};

using Ray = ReflectedRay; ///< the name that it was released under

/// The waves of a channel's rays, whose own u and v then have no effect. With A waves arriving, ray
/// l * A + a arrives as wave a and leaves as wave l.
struct PhysicalSurface {
    double pitch_x = 0.5; ///< wavelengths
    double pitch_y = 0.5;
    std::vector<std::vector<Wavefront>> arriving; ///< for each block, or once for all
    std::vector<Wavefront> leaving;
};

struct FrameChannel {
    std::vector<ReflectedRay> rays;
    /// The frame's noiseless power at the base station over the noise power.
    double snr_db = 0;
    /// If given, the noise power whatever the signal; snr_db is then not used.
    std::optional<double> noise_var;
    /// If given, for each block the power that the best beam would deliver; for beam_loss_db.
    std::vector<double> best_power = {};
    /// If given, what an element makes of a phase: entry i is for 2 pi i / size().
    std::vector<Sample> element_response = {};
    /// The user's radio, at the level of data of unit power.
    ImpairerSettings transmitter = {};
    /// The base station's, at the level of the frame's blocks with their noise.
    ImpairerSettings receiver = {};
    /// The largest Doppler that the scenario can have, so that a receiver can warn of it.
    double max_doppler_hz = 0;
    std::optional<PhysicalSurface> physical = {};
    /// Rays that pass the surface by. They also arrive while it absorbs, and are no part of the
    /// beam's gain or loss. Their u and v have no effect.
    std::vector<ReflectedRay> direct = {};
};

/// a_r^H Omega a_p / N_r for each of the rays, of which only `u` and `v` count. `phases` are as
/// Emulator::run takes them for one block, and `response` is FrameChannel::element_response.
void array_factors(const std::vector<ReflectedRay>& rays, int elements_x, int elements_y,
                   const std::vector<Sample>& response, const float* phases,
                   std::vector<Sample>& factors);

/// For meters and perfect-CSI baselines.
struct BlockTruth {
    /// Where there are many rays, fewer paths that make the same channel within 1e-4. Their gains
    /// hold the oscillators' mean phase over the block.
    std::vector<Path> paths;
    double noise_var = 0;
    double beam_gain = 0;    ///< received power over its mean under random phases
    double beam_loss_db = 0; ///< under FrameChannel::best_power
};

class Emulator
{
public:
    static constexpr int kMaxSide = 256;

    Emulator(Waveform waveform, int elements_x, int elements_y, std::uint64_t seed);

    int elements() const { return elements_x_ * elements_y_; }

    /// Passes the first `count` samples of frame number `frame`. `phases` holds elements()
    /// radians for each of steered_blocks(count); element (x, y) is at x * elements_y + y.
    /// Returns the truth for each of those blocks, valid until the next call.
    const std::vector<BlockTruth>& run(std::uint64_t frame, const FrameChannel& channel,
                                       const Sample* in, std::size_t count, const float* phases,
                                       Sample* out);

private:
    void check(const FrameChannel& channel) const;
    void sum_elements(const FrameChannel& channel, const std::vector<ReflectedRay>& rays,
                      std::size_t block, const float* phases, std::vector<Reflection>& out) const;
    void reflect(const FrameChannel& channel, const float* phases);
    void bypass(const std::vector<ReflectedRay>& direct);
    std::vector<std::complex<double>> impair(const ImpairerSettings& settings, std::uint64_t draw,
                                             double rms, Sample* samples, std::size_t count) const;

    Waveform waveform_;
    int elements_x_;
    int elements_y_;
    std::uint64_t seed_;
    std::vector<BlockTruth> truth_;
    std::vector<std::vector<Path>> direct_; ///< for each block
    std::vector<Sample> sent_;
};

} // namespace hrisotfs
