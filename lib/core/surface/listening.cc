#include <hrisotfs/surface.h>

#include "support/turns.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "surface/listening.cc"
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

void hear_rays(const std::vector<ReflectedRay>& rays, double sample_rate, const Slot& slot,
               const Sample* frame, Plane& heard)
{
    const std::ptrdiff_t apart = padded(slot.chains);
    std::vector<float> steering(2 * apart);
    const auto add = [&](const auto& place, std::complex<double> gain) HWY_ATTR {
        for (int chain = 0; chain < slot.chains; ++chain) {
            steering[chain] = fraction(-(place.u * slot.x[chain] + place.v * slot.y[chain]) / 2);
        }
        for (int chain = 0; chain < slot.chains; chain += kLanes) {
            store(phasor(load_real(&steering[chain])) * splat(Sample(gain)), &steering[chain],
                  apart);
        }
        const double rate = place.doppler_hz / sample_rate;
        for (int n = 0; n < slot.length; n += kLanes) {
            const Real turns = iota(n) * splat(static_cast<float>(rate));
            Complex arriving = complex_zero();
            for (int tap = 0; tap < static_cast<int>(place.pulse.size()); ++tap) {
                if (place.pulse[tap] != 0) {
                    const int departure = slot.start - tap;
                    const Complex weight = phasor(turns + splat(fraction(rate * departure))) *
                                           splat(static_cast<float>(place.pulse[tap]));
                    arriving = add_mul(arriving, weight,
                                       load_samples(frame + departure + n, slot.length - n));
                }
            }
            for (int chain = 0; chain < slot.chains; ++chain) {
                const Sample weight(steering[chain], steering[chain + apart]);
                store(add_mul(load(heard.at(chain, n)), arriving, splat(weight)),
                      heard.at(chain, n));
            }
        }
    };
    for (const ReflectedRay& ray : rays) {
        if (ray.motion.empty()) {
            add(ray, ray.gains.at(slot.block));
        } else {
            add(ray.motion.at(slot.block), ray.gains.at(slot.block));
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

HWY_EXPORT(hear_rays);

void listen(const std::vector<ReflectedRay>& rays, double sample_rate, const Slot& slot,
            const Sample* frame, Sample* out)
{
    Plane heard(slot.chains, slot.length);
    HWY_DYNAMIC_DISPATCH(hear_rays)(rays, sample_rate, slot, frame, heard);
    for (int n = 0; n < slot.length; ++n) {
        for (int chain = 0; chain < slot.chains; ++chain) {
            *out++ += heard.get(chain, n);
        }
    }
}

} // namespace hrisotfs
#endif
