#include <hrisotfs/emulator.h>

#include <hrisotfs/random.h>
#include <hrisotfs/stream_channel.h>

#include "support/checks.h"
#include "channel/doppler_basis.h"
#include "support/turns.h"

#include <algorithm>
#include <utility>

namespace hrisotfs
{

namespace
{

/// Puts each ray that moves where it is during a block. Returns whether any ray moves.
bool place(const std::vector<ReflectedRay>& rays, std::size_t block,
           std::vector<ReflectedRay>& placed)
{
    bool moved = false;
    for (std::size_t i = 0; i < rays.size(); ++i) {
        if (!rays[i].motion.empty()) {
            const RayPlace& now = rays[i].motion[block];
            placed[i] = {now.doppler_hz, now.u, now.v, now.pulse, {}};
            moved = true;
        }
    }
    return moved;
}

} // namespace

Emulator::Emulator(Waveform waveform, int elements_x, int elements_y, std::uint64_t seed)
    : waveform_(std::move(waveform)), elements_x_(elements_x), elements_y_(elements_y), seed_(seed)
{
    require_range("elements_x", elements_x, 1, kMaxSide);
    require_range("elements_y", elements_y, 1, kMaxSide);
}

void Emulator::check(const FrameChannel& channel) const
{
    const auto require_pulse = [this](const std::vector<double>& pulse) {
        require_range("a ray's last tap", static_cast<double>(pulse.size()) - 1, 0,
                      waveform_.max_delay(), "max_delay");
    };
    const auto require_blocks = [this](const char* name, std::size_t count, bool optional) {
        if (count > 0 || !optional) {
            require_range(name, static_cast<double>(count), waveform_.blocks_per_frame(),
                          waveform_.blocks_per_frame(), "one for each block");
        }
    };
    require_blocks("the number of best powers", channel.best_power.size(), true);
    for (const auto* rays : {&channel.rays, &channel.direct}) {
        for (const ReflectedRay& ray : *rays) {
            require_pulse(ray.pulse);
            require_blocks("a ray's number of gains", ray.gains.size(), false);
            require_blocks("a ray's number of places", ray.motion.size(), true);
            for (const RayPlace& now : ray.motion) {
                require_pulse(now.pulse);
            }
        }
    }
    if (const auto& surface = channel.physical) {
        if (surface->arriving.size() != 1) {
            require_blocks("the number of rows of waves", surface->arriving.size(), false);
        }
        const auto rays = static_cast<double>(channel.rays.size());
        for (const std::vector<Wavefront>& row : surface->arriving) {
            require_range("the number of pairs of waves",
                          static_cast<double>(row.size() * surface->leaving.size()), rays, rays,
                          "one for each ray");
        }
    }
}

void Emulator::sum_elements(const FrameChannel& channel, const std::vector<ReflectedRay>& rays,
                            std::size_t block, const float* phases,
                            std::vector<Reflection>& out) const
{
    if (const auto& surface = channel.physical) {
        reflect_waves({elements_x_, elements_y_, surface->pitch_x, surface->pitch_y},
                      channel.element_response, phases,
                      surface->arriving[block % surface->arriving.size()], surface->leaving, out);
        return;
    }
    std::vector<Sample> factors;
    array_factors(rays, elements_x_, elements_y_, channel.element_response, phases, factors);
    out.clear();
    for (const Sample factor : factors) {
        out.push_back({factor, 1});
    }
}

void Emulator::reflect(const FrameChannel& channel, const float* phases)
{
    std::vector<Reflection> sums;
    std::vector<ReflectedRay> rays = channel.rays;
    std::optional<DopplerBasis> basis;
    std::vector<std::complex<double>> gains(channel.rays.size());
    const bool waves_move = channel.physical && channel.physical->arriving.size() > 1;
    for (std::size_t block = 0; block < truth_.size(); ++block, phases += elements()) {
        const bool moved = place(channel.rays, block, rays) || !basis;
        if (moved) {
            basis.emplace(waveform_, rays);
        }
        if (moved || waves_move || !std::equal(phases, phases + elements(), phases - elements())) {
            sum_elements(channel, rays, block, phases, sums);
        }
        const double start_s =
            waveform_.block_start(static_cast<int>(block)) / waveform_.sample_rate();
        BlockTruth& truth = truth_[block];
        double arriving = 0;
        double reflected = 0;
        for (std::size_t i = 0; i < sums.size(); ++i) {
            if (!std::isfinite(std::norm(sums[i].gain))) {
                throw std::invalid_argument("the surface's phases must be finite");
            }
            const ReflectedRay& ray = channel.rays[i];
            gains[i] = ray.gains[block] * std::complex<double>(sums[i].gain) *
                       turn(rays[i].doppler_hz * start_s);
            arriving += std::norm(ray.gains[block]) * sums[i].power;
            reflected += std::norm(gains[i]);
        }
        basis->make_paths(gains, truth.paths);
        truth.beam_gain = arriving > 0 ? elements() * reflected / arriving : 0;
        const double best = channel.best_power.empty() ? 0 : channel.best_power[block];
        // A beam that delivers nothing counts as 100 dB down.
        truth.beam_loss_db =
            best > reflected ? 10 * std::log10(best / std::max(reflected, 1e-10 * best)) : 0;
    }
}

/// Adds the direct rays to each block's truth.
void Emulator::bypass(const std::vector<ReflectedRay>& direct)
{
    direct_.resize(direct.empty() ? 0 : truth_.size());
    std::vector<ReflectedRay> rays = direct;
    std::vector<std::complex<double>> gains(direct.size());
    for (std::size_t block = 0; block < direct_.size(); ++block) {
        place(direct, block, rays);
        const double start_s =
            waveform_.block_start(static_cast<int>(block)) / waveform_.sample_rate();
        for (std::size_t i = 0; i < gains.size(); ++i) {
            gains[i] = direct[i].gains[block] * turn(rays[i].doppler_hz * start_s);
        }
        DopplerBasis(waveform_, rays).make_paths(gains, direct_[block]);
        std::vector<Path>& paths = truth_[block].paths;
        paths.insert(paths.end(), direct_[block].begin(), direct_[block].end());
    }
}

/// Returns the oscillator's mean phasor over each block, at unit size.
std::vector<std::complex<double>> Emulator::impair(const ImpairerSettings& settings,
                                                   std::uint64_t draw, double rms, Sample* samples,
                                                   std::size_t count) const
{
    // An odd multiplier gives each draw a seed of its own, which is never the noise's seed.
    Impairer impairer(settings, seed_ + (draw + 1) * 0x9E3779B97F4A7C15ULL);
    impairer.begin_frame(waveform_.frame_length());
    std::vector<std::complex<double>> phasors;
    std::size_t done = 0;
    const auto advance = [&](std::size_t end) {
        const std::size_t first = std::exchange(done, std::min(end, count));
        return impairer(samples + first, done - first, rms);
    };
    for (int block = 0; block < static_cast<int>(truth_.size()); ++block) {
        advance(waveform_.block_start(block));
        phasors.push_back(std::polar(1.0, std::arg(advance(done + waveform_.block_length()))));
    }
    advance(count);
    return phasors;
}

const std::vector<BlockTruth>& Emulator::run(std::uint64_t frame, const FrameChannel& channel,
                                             const Sample* in, std::size_t count,
                                             const float* phases, Sample* out)
{
    require_range("the number of samples", static_cast<double>(count), 0, waveform_.frame_length(),
                  "one frame");
    check(channel);
    truth_.resize(waveform_.steered_blocks(count));
    reflect(channel, phases);
    bypass(channel.direct);
    std::vector<std::complex<double>> sent_phasors(truth_.size(), 1);
    if (!channel.transmitter.ideal() || !direct_.empty()) {
        // Direct rays carry the frame's first samples too, and so read the silence before them.
        sent_.assign(waveform_.max_delay(), Sample{});
        sent_.insert(sent_.end(), in, in + count);
        Sample* sent = sent_.data() + waveform_.max_delay();
        if (!channel.transmitter.ideal()) {
            sent_phasors = impair(channel.transmitter, 2 * frame, 1, sent, count);
        }
        in = sent;
    }

    double power = 0;
    int measured = 0;
    int last = 0;
    for (int block = 0; block < static_cast<int>(truth_.size()); ++block) {
        const int first = waveform_.reflect_start(block);
        const int body = waveform_.block_start(block);
        // Until `first`, the surface absorbs.
        if (direct_.empty()) {
            std::fill(out + last, out + first, Sample{});
        } else {
            apply_paths(direct_[block], waveform_.sample_rate(), in + last, last - body,
                        first - last, out + last);
        }
        last = std::min(waveform_.segment_start(block + 1), static_cast<int>(count));
        apply_paths(truth_[block].paths, waveform_.sample_rate(), in + first, first - body,
                    last - first, out + first);
        // A silent or broken block must not set the noise level of its neighbours.
        const int length = std::min(last - body, waveform_.block_length());
        const double block_power = energy_of(out + body, std::max(length, 0)) / length;
        if (block_power > 0 && std::isfinite(block_power)) {
            power += block_power;
            ++measured;
        }
    }
    std::fill(out + last, out + count, Sample{});
    power /= std::max(measured, 1);
    const double noise_var =
        channel.noise_var.value_or(power * std::pow(10.0, -channel.snr_db / 10));
    add_noise(seed_, static_cast<std::uint32_t>(frame), noise_var, count, out);
    const auto heard_phasors =
        impair(channel.receiver, 2 * frame + 1, std::sqrt(power + noise_var), out, count);
    for (std::size_t block = 0; block < truth_.size(); ++block) {
        truth_[block].noise_var = noise_var;
        for (Path& path : truth_[block].paths) {
            path.gain *= sent_phasors[block] * heard_phasors[block];
        }
    }
    return truth_;
}

} // namespace hrisotfs
