#include <hrisotfs/surface.h>

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "surface/listening.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// Adds one ray's wave to `arriving`: the filter of its taps first, and then its Doppler.
template <typename Place>
void add_wave(const Place& place, Sample gain, double sample_rate, const Slot& slot,
              const Sample* frame, Plane& arriving)
{
    const double rate = place.doppler_hz / sample_rate;
    const Real step = splat(static_cast<float>(rate));
    const auto taps = static_cast<int>(place.pulse.size());
    for (int first = 0; first < taps; first += kGroup) {
        float weights[2 * kGroup];
        for (int tap = 0; tap < kGroup; tap += kLanes) {
            const Real turns = splat(fraction(rate * (slot.start - first))) - iota(tap) * step;
            store(phasor(turns) * splat(gain), weights + tap);
        }
        for (int n = 0; n < slot.length; n += kLanes) {
            Complex filtered = complex_zero();
            for (int tap = 0; tap < std::min(kGroup, taps - first); ++tap) {
                if (const auto share = static_cast<float>(place.pulse[first + tap]); share != 0) {
                    const Sample* sent = frame + slot.start - first - tap + n;
                    filtered = add_mul(filtered, load_samples(sent, slot.length - n),
                                       splat(Sample(weights[tap], weights[kGroup + tap]) * share));
                }
            }
            store(add_mul(load(arriving.at(0, n)), filtered, phasor(iota(n) * step)),
                  arriving.at(0, n));
        }
    }
}

/// Gives each chain the wave that is `arriving` from one direction, and clears that.
void spread(double u, double v, std::ptrdiff_t ray, const Slot& slot, Plane& arriving, Plane& heard)
{
    for (int first = 0; first < slot.chains; first += kLanes) {
        const int chains = std::min(kLanes, slot.chains - first);
        float steering[2 * kGroup] = {};
        for (int i = 0; i < chains; ++i) {
            steering[i] = fraction(-(u * slot.x[first + i] + v * slot.y[first + i]) / 2);
        }
        store(phasor(load_real(steering)), steering);
        for (int i = 0; i < chains; ++i) {
            const Complex weight = splat(slot.waves ? slot.waves[ray * slot.chains + first + i]
                                                    : Sample(steering[i], steering[kGroup + i]));
            for (int n = 0; n < slot.length; n += kLanes) {
                float* sum = heard.at(first + i, n);
                store(add_mul(load(sum), load(arriving.at(0, n)), weight), sum);
            }
        }
    }
    for (int n = 0; n < slot.length; n += kLanes) {
        store(complex_zero(), arriving.at(0, n));
    }
}

// Successive rays of one direction, as all of TDL's are, reach the chains as one wave.
void hear_rays(const std::vector<ReflectedRay>& rays, double sample_rate, const Slot& slot,
               const Sample* frame, Plane& heard)
{
    Plane arriving(1, slot.length);
    for (auto ray = rays.begin(); ray != rays.end(); ++ray) {
        const Sample gain(ray->gains.at(slot.block));
        if (!ray->motion.empty()) {
            const RayPlace& place = ray->motion.at(slot.block);
            add_wave(place, gain, sample_rate, slot, frame, arriving);
            spread(place.u, place.v, ray - rays.begin(), slot, arriving, heard);
            continue;
        }
        add_wave(*ray, gain, sample_rate, slot, frame, arriving);
        const auto next = ray + 1;
        if (slot.waves || next == rays.end() || !next->motion.empty() || next->u != ray->u ||
            next->v != ray->v) {
            spread(ray->u, ray->v, ray - rays.begin(), slot, arriving, heard);
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void listen(const std::vector<ReflectedRay>& rays, double sample_rate, const Slot& slot,
            const Sample* frame, Sample* out)
{
    Plane heard(slot.chains, slot.length);
    HRISOTFS_KERNEL(hear_rays)(rays, sample_rate, slot, frame, heard);
    for (int n = 0; n < slot.length; ++n) {
        for (int chain = 0; chain < slot.chains; ++chain) {
            *out++ += heard.get(chain, n);
        }
    }
}

} // namespace hrisotfs
#endif
