#include <hrisotfs/wavefront.h>

#include "channel/weights.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "channel/wavefront.cc"
#include "support/for_each_target.h"

#include "channel/wave-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

HWY_INLINE Real from_centre(Real index, int elements, double pitch)
{
    return (index - splat(static_cast<float>(elements - 1) / 2)) * splat(static_cast<float>(pitch));
}

/// Calls visit(x, y, place along x, places along y) for each vector of elements.
template <typename Visit>
HWY_INLINE void for_each_vector(const Aperture& aperture, const Visit& visit)
{
    for (int y = 0; y < aperture.elements_y; y += kLanes) {
        const Real along_y = from_centre(iota(y), aperture.elements_y, aperture.pitch_y);
        for (int x = 0; x < aperture.elements_x; ++x) {
            const Real row = splat(static_cast<float>(x));
            visit(x, y, from_centre(row, aperture.elements_x, aperture.pitch_x), along_y);
        }
    }
}

HWY_INLINE Real load_part(const float* p, int count)
{
    if (count >= kLanes) {
        return load_real(p);
    }
    float tail[kLanes] = {};
    std::copy_n(p, count, tail);
    return load_real(tail);
}

void sample_at(const Wavefront& front, const float* x, const float* y, int count, Sample* out)
{
    const Wave wave(front);
    for (int i = 0; i < count; i += kLanes) {
        const int left = count - i;
        store_samples(wave(load_part(x + i, left), load_part(y + i, left)), out + i, left);
    }
}

void add_lags(const Aperture& aperture, const Wavefront& front, float* phases)
{
    const Wave wave(front);
    const auto radians = static_cast<float>(kTwoPi);
    for_each_vector(aperture, [&](int x, int y, Real along_x, Real along_y) HWY_ATTR {
        float* place = phases + static_cast<std::ptrdiff_t>(x) * aperture.elements_y + y;
        const int left = aperture.elements_y - y;
        const Wave::Way to = wave.way(along_x, along_y);
        const Real turns =
            hn::MulAdd(load_part(place, left), splat(1 / radians), to.lag + to.ahead);
        const Real wrapped = (turns - hn::Round(turns)) * splat(radians);
        if (left >= kLanes) {
            store_real(wrapped, place);
        } else {
            float tail[kLanes];
            store_real(wrapped, tail);
            std::copy_n(tail, left, place);
        }
    });
}

/// Spare lanes get zero.
void fill_wave(const Aperture& aperture, const Wavefront& front, Plane& out)
{
    const Wave wave(front);
    for_each_vector(aperture, [&](int x, int y, Real along_x, Real along_y) HWY_ATTR {
        store(keep(below(y, aperture.elements_y), wave(along_x, along_y)), out.at(x, y));
    });
}

Reflection sum_waves(const Plane& arriving, const Plane& weights, const Plane& leaving)
{
    Complex gain = complex_zero();
    Real power = zero();
    for (int y = 0; y < weights.lanes(); y += kLanes) {
        for (int x = 0; x < weights.rows(); ++x) {
            const Complex both = load(arriving.at(x, y)) * load(leaving.at(x, y));
            gain = gain + both * load(weights.at(x, y));
            power = power + norm(both);
        }
    }
    const auto elements = static_cast<float>(weights.rows() * weights.lanes());
    return {sum(gain) / elements, sum(power) / elements};
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void sample_wave(const Wavefront& wave, const float* x, const float* y, int count, Sample* out)
{
    HRISOTFS_KERNEL(sample_at)(wave, x, y, count, out);
}

void add_lens(const Aperture& aperture, const Wavefront& wave, float* phases)
{
    HRISOTFS_KERNEL(add_lags)(aperture, wave, phases);
}

namespace
{

/// The waves to the BS are the same from call to call, so each thread keeps its last ones.
const std::vector<Plane>& waves_to_bs(const Aperture& aperture,
                                      const std::vector<Wavefront>& fronts)
{
    thread_local std::vector<double> kept_for;
    thread_local std::vector<Plane> kept;
    std::vector<double> key{1.0 * aperture.elements_x, 1.0 * aperture.elements_y, aperture.pitch_x,
                            aperture.pitch_y};
    for (const Wavefront& wave : fronts) {
        key.insert(key.end(), {wave.u, wave.v, wave.curvature, wave.spreading, wave.taper});
    }
    if (key != kept_for) {
        kept_for.clear();
        kept.clear();
        for (const Wavefront& wave : fronts) {
            kept.emplace_back(aperture.elements_x, aperture.elements_y);
            HRISOTFS_KERNEL(fill_wave)(aperture, wave, kept.back());
        }
        kept_for = key;
    }
    return kept;
}

} // namespace

void reflect_waves(const Aperture& aperture, const std::vector<Sample>& response,
                   const float* phases, const std::vector<Wavefront>& arriving,
                   const std::vector<Wavefront>& leaving, std::vector<Reflection>& out)
{
    const Plane weights =
        element_weights(aperture.elements_x, aperture.elements_y, response, phases);
    const std::vector<Plane>& onward = waves_to_bs(aperture, leaving);
    Plane incoming(weights.rows(), weights.lanes());
    out.resize(leaving.size() * arriving.size());
    for (std::size_t a = 0; a < arriving.size(); ++a) {
        HRISOTFS_KERNEL(fill_wave)(aperture, arriving[a], incoming);
        for (std::size_t l = 0; l < leaving.size(); ++l) {
            out[l * arriving.size() + a] = HRISOTFS_KERNEL(sum_waves)(incoming, weights, onward[l]);
        }
    }
}

} // namespace hrisotfs
#endif
