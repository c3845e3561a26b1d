#include <hrisotfs/surface.h>

#include <numeric>

#define HWY_TARGET_INCLUDE "surface/cross_search.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// Row r of `spectra` is the polynomial in row r of `arms`, at evenly spaced points of the unit
/// circle. Returns the sum of both rows' peaks. Horner's rule waits for each step, so it takes a
/// few vectors at once.
float evaluate_arms(const Sample* arms, int length, Plane& spectra)
{
    constexpr int kAbreast = 4;
    const Real step = splat(1 / static_cast<float>(spectra.lanes()));
    for (int first = 0; first < spectra.lanes(); first += kAbreast * kLanes) {
        Complex points[kAbreast];
        for (int v = 0; v < kAbreast; ++v) {
            points[v] = phasor(iota(first + v * kLanes) * step);
        }
        for (int row = 0; row < spectra.rows(); ++row) {
            Complex totals[kAbreast];
            std::fill_n(totals, kAbreast, complex_zero());
            for (int i = length - 1; i >= 0; --i) {
                const Complex term = splat(arms[row * length + i]);
                for (int v = 0; v < kAbreast; ++v) {
                    totals[v] = add_mul(term, totals[v], points[v]);
                }
            }
            for (int v = 0; v < kAbreast && first + v * kLanes < spectra.lanes(); ++v) {
                const int lane = first + v * kLanes;
                store(keep(below(lane, spectra.lanes()), totals[v]), spectra.at(row, lane));
            }
        }
    }
    float both = 0;
    for (const int arm : {0, 1}) {
        Real top = zero();
        for (int lane = 0; lane < spectra.lanes(); lane += kLanes) {
            top = hn::Max(top, norm(load(spectra.at(arm, lane))));
        }
        both += std::sqrt(hn::GetLane(hn::MaxOfLanes(Tag(), top)));
    }
    return both;
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

namespace
{

/// The places of a row's highest local maxima, the highest first.
std::vector<int> find_peaks(const Plane& spectra, int row, std::size_t count)
{
    const int size = spectra.lanes();
    std::vector<float> power(size);
    for (int i = 0; i < size; ++i) {
        power[i] = std::norm(spectra.get(row, i));
    }
    std::vector<int> places;
    for (int i = 0, before = size - 1; i < size; before = i++) {
        if (power[i] >= power[before] && power[i] >= power[i + 1 < size ? i + 1 : 0]) {
            places.push_back(i);
        }
    }
    std::stable_sort(places.begin(), places.end(),
                     [&](int a, int b) { return power[a] > power[b]; });
    places.resize(std::min(count, places.size()));
    return places;
}

} // namespace

PreambleFit::Atom search_cross(const Cross& cross, const std::complex<double>* taps, int delays)
{
    const std::size_t count = cross.listeners;
    const int length = 1 + std::max(*std::max_element(cross.x, cross.x + count),
                                    *std::max_element(cross.y, cross.y + count));
    // On this scale the squares stay within single precision.
    const double scale = std::sqrt(std::transform_reduce(
        taps, taps + count * delays, 1e-300, std::plus(), [](auto tap) { return std::norm(tap); }));
    std::vector<Sample> arms(std::size_t{2} * delays * length);
    std::vector<std::pair<float, int>> bounds; // no delay's peaks exceed the sum of its taps' sizes
    for (int delay = 0; delay < delays; ++delay) {
        float& bound = bounds.emplace_back(0, delay).first;
        for (std::size_t i = 0; i < count; ++i) {
            const int place = cross.x[i] == 0 ? cross.y[i] : length + cross.x[i];
            const Sample tap(*taps++ * (1 / scale));
            arms[2 * delay * length + place] += tap;
            bound += std::sqrt(std::norm(tap));
        }
    }
    std::stable_sort(bounds.begin(), bounds.end(),
                     [](auto a, auto b) { return a.first > b.first; });
    Plane spectra(2, cross.directions);
    Plane trial(2, cross.directions);
    PreambleFit::Atom best{};
    float most = -1;
    for (auto next = bounds.begin(); next != bounds.end() && next->first > most; ++next) {
        const Sample* both = &arms[std::size_t{2} * next->second * length];
        if (const float peaks = HRISOTFS_KERNEL(evaluate_arms)(both, length, trial); peaks > most) {
            most = peaks;
            best.delay = next->second;
            std::swap(spectra, trial);
        }
    }
    const std::vector<int> along_x = find_peaks(spectra, 1, cross.peaks);
    for (const int v : find_peaks(spectra, 0, cross.peaks)) {
        for (const int u : along_x) {
            const std::complex<double> gain = spectra.get(0, v) + spectra.get(1, u);
            if (std::norm(gain) > std::norm(best.gain)) {
                best = {
                    best.delay, {0, 2.0 * u / cross.directions, 2.0 * v / cross.directions}, gain};
            }
        }
    }
    best.gain *= scale / static_cast<double>(count);
    return best;
}

} // namespace hrisotfs
#endif
