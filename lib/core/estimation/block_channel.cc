#include "estimation/block_channel.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "estimation/block_channel.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

// A path's phasor is the product of a phasor for the slot and a phasor for the row.
void evaluate_tap(const Tap& tap, Rows rows, float* row_phasors, Plane& gain)
{
    const int slots = gain.lanes();
    const std::ptrdiff_t apart = padded(gain.rows()) + kGroup;
    for (const Component& path : tap) {
        const float per_slot = path.doppler / static_cast<float>(slots);
        const Real per_row = splat(per_slot / static_cast<float>(gain.rows()));
        for (int row = rows.first; row < rows.last; row += kLanes) {
            store(phasor(iota(row) * per_row), row_phasors + row, apart);
        }
        const bool first = &path == tap.data();
        for (int group = 0; group < slots; group += kGroup) {
            Complex starts[kVectors];
            for (int v = 0; v < kVectors; ++v) {
                const int slot = group + v * kLanes;
                const Real turns = hn::MulSub(iota(slot), splat(per_slot), splat(path.doppler / 2));
                starts[v] = keep(below(slot, slots), phasor(turns) * splat(path.gain));
            }
            float* const top = gain.at(0, group);
            for (int row = rows.first; row < rows.last; ++row) {
                const Complex step{splat(row_phasors[row]), splat(row_phasors[row + apart])};
                float* out = top + row * kRowStride;
                for (const Complex& start : starts) {
                    store(first ? start * step : add_mul(load(out), start, step), out);
                    out += kLanes;
                }
            }
        }
    }
}

void subtract_channel(const BlockChannel& channel, const Plane& y, const Plane& x, Rows rows,
                      Plane& error, RowValues& power)
{
    const int count = static_cast<int>(channel.delays().size());
    const float scale = 1.0F / static_cast<float>(y.lanes());
    std::fill(&power[rows.first], &power[rows.last], 0.0F);
    for (int group = 0; group < y.lanes(); group += kGroup) {
        const float* gains[Waveform::kMaxDelay + 1];
        const float* delayed[Waveform::kMaxDelay + 1];
        for (int i = 0; i < count; ++i) {
            gains[i] = channel.gain(channel.delays()[i]).at(0, group);
            delayed[i] = x.at(-channel.delays()[i], group);
        }
        const float* in = y.at(0, group);
        float* out = error.at(0, group);
        float* powers = power.get();
        for (int row = rows.first; row < rows.last; ++row) {
            Complex e[kVectors];
            for (int v = 0; v < kVectors; ++v) {
                e[v] = load(in + at(row, v));
            }
#pragma GCC unroll 1
            for (int i = 0; i < count; ++i) {
                for (int v = 0; v < kVectors; ++v) {
                    e[v] =
                        sub_mul(e[v], load(gains[i] + at(row, v)), load(delayed[i] + at(row, v)));
                }
            }
            Real energy = zero();
            for (int v = 0; v < kVectors; ++v) {
                store(e[v], out + at(row, v));
                energy = add_dot(energy, e[v], e[v]);
            }
            powers[row] += scale * sum(energy);
        }
    }
}

/// error += sign gain x, with x delayed.
void add_tap(const Plane& gain, float sign, const Plane& x, int delay, Rows rows, Plane& error)
{
    for (int lane = 0; lane < x.lanes(); lane += kLanes) {
        const float* gains = gain.at(0, lane);
        const float* delayed = x.at(-delay, lane);
        float* out = error.at(0, lane);
        for (std::ptrdiff_t i = at(rows.first, 0); i < at(rows.last, 0); i += kRowStride) {
            store(add_mul(load(out + i), load(gains + i) * load(delayed + i), splat(sign)),
                  out + i);
        }
    }
}

void multiply_taps(const BlockChannel& channel, const std::vector<int>& offsets, int row,
                   float scale, Plane& out)
{
    for (int i = 0; i < static_cast<int>(offsets.size()); ++i) {
        for (int slot = 0; slot < out.lanes(); slot += kLanes) {
            Complex total = complex_zero();
            for (const int delay : channel.delays()) {
                if (const int other = delay - offsets[i]; channel.power(other) > 0) {
                    total = add_mul_conj(total, load(channel.gain(delay).at(row + delay, slot)),
                                         load(channel.gain(other).at(row + delay, slot)));
                }
            }
            store(total * splat(scale), out.at(i, slot));
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

Taps make_taps(const Waveform& waveform)
{
    Taps taps(waveform.max_delay() + 1);
    for (Tap& tap : taps) {
        tap.reserve(kMaxComponents);
    }
    return taps;
}

void clear(Taps& taps)
{
    for (Tap& tap : taps) {
        tap.clear();
    }
}

void amplify(Taps& taps, float factor)
{
    for (Tap& tap : taps) {
        for (Component& path : tap) {
            path.gain *= factor;
        }
    }
}

float tap_power(const Tap& tap)
{
    double power = 0;
    for (std::size_t i = 0; i < tap.size(); ++i) {
        power += std::norm(tap[i].gain);
        for (std::size_t j = 0; j < i; ++j) {
            const double angle = kTwoPi * (tap[i].doppler - tap[j].doppler) / 2;
            const double overlap = std::abs(angle) < 1e-6 ? 1 : std::sin(angle) / angle;
            power += 2 * overlap * (tap[i].gain * std::conj(tap[j].gain)).real();
        }
    }
    return static_cast<float>(std::max(power, 0.0));
}

float total_power(const Taps& taps)
{
    float power = 0;
    for (const Tap& tap : taps) {
        power += tap_power(tap);
    }
    return power;
}

Plane make_plane(const Waveform& waveform)
{
    return {waveform.delay_bins(), waveform.doppler_bins(), halo_rows(waveform)};
}

SoftSamples::SoftSamples(const Waveform& waveform)
    : mean(make_plane(waveform)), variance(waveform.delay_bins(), halo_rows(waveform)),
      to_time_(waveform.doppler_bins(), DopplerTransform::kToTime), max_delay_(waveform.max_delay())
{
}

void SoftSamples::set_symbols(const Plane& grid)
{
    to_time_(grid, mean);
    mean.wrap(max_delay_, 0);
    variance.wrap();
}

BlockChannel::BlockChannel(const Waveform& waveform)
    : powers_(waveform.max_delay() + 1),
      row_phasors_(std::size_t{2} * (padded(waveform.delay_bins()) + kGroup))
{
    delays_.reserve(powers_.size());
    for (int delay = 0; delay <= waveform.max_delay(); ++delay) {
        gains_.push_back(make_plane(waveform));
    }
}

void BlockChannel::set(const Taps& taps, Rows rows)
{
    delays_.clear();
    for (int delay = 0; delay < static_cast<int>(taps.size()); ++delay) {
        powers_[delay] = tap_power(taps[delay]);
        if (!taps[delay].empty()) {
            delays_.push_back(delay);
            HRISOTFS_KERNEL(evaluate_tap)(taps[delay], rows, row_phasors_.get(), gains_[delay]);
        }
    }
}

float BlockChannel::overlap(int offset) const
{
    float total = 0;
    for (const int delay : delays_) {
        total += std::sqrt(powers_[delay] * power(delay - offset));
    }
    return total;
}

void BlockChannel::products(const std::vector<int>& offsets, int row, float scale, Plane& out) const
{
    HRISOTFS_KERNEL(multiply_taps)(*this, offsets, row, scale, out);
}

void BlockChannel::wrap(int before, int after)
{
    for (const int delay : delays_) {
        gains_[delay].wrap(before, after);
    }
}

void BlockChannel::residual(const Plane& y, const Plane& x, Rows rows, Plane& error,
                            RowValues& power) const
{
    HRISOTFS_KERNEL(subtract_channel)(*this, y, x, rows, error, power);
}

void BlockChannel::replace(int delay, const Tap& tap, const Plane& x, Rows rows, Plane& error)
{
    powers_[delay] = tap_power(tap);
    HRISOTFS_KERNEL(add_tap)(gains_[delay], 1, x, delay, rows, error);
    HRISOTFS_KERNEL(evaluate_tap)(tap, rows, row_phasors_.get(), gains_[delay]);
    HRISOTFS_KERNEL(add_tap)(gains_[delay], -1, x, delay, rows, error);
}

} // namespace hrisotfs
#endif
