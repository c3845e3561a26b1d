#include "estimation/phase_tracker.h"

#include "modem/pilot_plane.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "estimation/phase_tracker.cc"
#include "support/for_each_target.h"

#include <utility>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kPieceRows = 16;

/// Row 2 i of `pieces` becomes the weighted sum of e conj(s) over piece i, and the real part of the
/// next row the weighted sum of |s|^2.
void sum_pieces(const Plane& y, const Plane& error, const RowValues& weights, Plane& pieces)
{
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        const float* samples = y.at(0, lane);
        const float* errors = error.at(0, lane);
        for (int first = 0; first < y.rows(); first += kPieceRows) {
            Complex product = complex_zero();
            Real energy = zero();
            for (int row = first; row < std::min(first + kPieceRows, y.rows()); ++row) {
                const Complex e = load(errors + row * kRowStride);
                const Complex s = load(samples + row * kRowStride) - e;
                const Complex weighted = s * splat(weights[row]);
                product = product + mul_conj(e, weighted);
                energy = energy + add_dot(zero(), s, weighted);
            }
            store(product, pieces.at(2 * (first / kPieceRows), lane));
            store_real(energy, pieces.at(2 * (first / kPieceRows) + 1, lane));
        }
    }
}

/// Over the first `count` pieces of each slot: the energy of their errors along s and across it, in
/// the real and imaginary parts, less what a constant and a slope explain. Each piece gives 1 / 2
/// by chance. `weight` becomes the sum of the weighted |s|^2.
Sample slow_errors(const Plane& pieces, int count, int rows, float& weight)
{
    Complex squares = complex_zero();
    Complex sums[2] = {complex_zero(), complex_zero()};
    Real moments[3] = {zero(), zero(), zero()};
    for (int lane = 0; lane < pieces.lanes(); lane += kLanes) {
        for (int piece = 0; piece < count; ++piece) {
            const float within = static_cast<float>(piece * kPieceRows) / static_cast<float>(rows);
            const Real time = iota(lane) + splat(within - static_cast<float>(pieces.lanes()) / 2);
            const Complex product = load(pieces.at(2 * piece, lane));
            const Real energy = load_real(pieces.at(2 * piece + 1, lane));
            const Complex error = product * reciprocal(energy + splat(1e-12F));
            squares = squares + Complex{error.re * product.re, error.im * product.im};
            sums[0] = sums[0] + product;
            sums[1] = add_mul(sums[1], product, time);
            moments[0] = moments[0] + energy;
            moments[1] = hn::MulAdd(energy, time, moments[1]);
            moments[2] = hn::MulAdd(energy * time, time, moments[2]);
        }
    }
    weight = sum(moments[0]) + 1e-12F;
    const float middle = sum(moments[1]) / weight;
    const float spread = sum(moments[2]) - middle * middle * weight + 1e-12F;
    const Sample level = sum(sums[0]);
    const Sample slope = sum(sums[1]) - middle * level;
    const auto square = [](Sample x) { return Sample(x.real() * x.real(), x.imag() * x.imag()); };
    return sum(squares) - square(level) / weight - square(slope) / spread;
}

void measure_phase(const Plane& turned, const Plane& error, const RowValues& weights,
                   const Plane& phase, Plane& evidence)
{
    for (int lane = 0; lane < turned.lanes(); lane += kLanes) {
        for (int row = 0; row < turned.rows(); ++row) {
            const Complex e = load(error.at(row, lane));
            const Complex s = load(turned.at(row, lane)) - e;
            const Real weight = splat(2 * weights[row]);
            const Real precision = weight * norm(s);
            const Real pull = weight * mul_conj(e, s).im;
            store({precision, hn::MulAdd(precision, load_real(phase.at(row, lane)), pull)},
                  evidence.at(row, lane));
        }
    }
}

/// A filter's state is a precision, and a mean times that. This adds a sample and takes one step.
HWY_INLINE Complex step_on(Complex state, Complex evidence, Real walk)
{
    const Complex both = state + evidence;
    return both * reciprocal(hn::MulAdd(both.re, walk, splat(1.0F)));
}

/// Each lane is a slot. It is filtered once from nothing, which gives its neighbours the states to
/// enter with: row 0 of `edges` for the filter that runs forward, and row 1 for the other.
void find_edges(const Plane& evidence, float walk, Plane& edges)
{
    const int last = evidence.rows() - 1;
    for (int lane = 0; lane < evidence.lanes(); lane += kLanes) {
        const float* in = evidence.at(0, lane);
        Complex forward = complex_zero();
        Complex backward = complex_zero();
        for (int row = 0; row <= last; ++row) {
            forward = step_on(forward, load(in + row * kRowStride), splat(walk));
            backward = step_on(backward, load(in + (last - row) * kRowStride), splat(walk));
        }
        store(forward, edges.at(2, lane));
        store(backward, edges.at(3, lane));
    }
    for (int lane = 1; lane < evidence.lanes(); ++lane) {
        edges.set(0, lane, edges.get(2, lane - 1));
        edges.set(1, lane - 1, edges.get(3, lane));
    }
}

/// Writes the new theta to `out`. Returns by how much it lowers the cost that `old` had.
float smooth_phase(const Plane& evidence, float walk, const Plane& old, Plane& edges,
                   Plane& forward, Plane& out)
{
    find_edges(evidence, walk, edges);
    Real gained = zero();
    for (int lane = 0; lane < evidence.lanes(); lane += kLanes) {
        const float* in = evidence.at(0, lane);
        float* before = forward.at(0, lane);
        Complex state = load(edges.at(0, lane));
        for (int row = 0; row < evidence.rows(); ++row) {
            store(state, before + row * kRowStride);
            state = step_on(state, load(in + row * kRowStride), splat(walk));
        }
        state = load(edges.at(1, lane));
        for (int row = evidence.rows() - 1; row >= 0; --row) {
            const Complex own = load(in + row * kRowStride);
            const Complex others = state + load(before + row * kRowStride);
            const Real theta = others.im * reciprocal(others.re + splat(1e-6F));
            const Real was = load_real(old.at(row, lane));
            store_real(theta, out.at(row, lane));
            const Real midway = (theta + was) * splat(0.5F);
            gained = hn::MulAdd(theta - was, hn::NegMulAdd(own.re, midway, own.im), gained);
            state = step_on(state, own, splat(walk));
        }
    }
    return sum(gained);
}

void turn_back(const Plane& y, const Plane& phase, Plane& out)
{
    for (int lane = 0; lane < y.lanes(); lane += kLanes) {
        for (int row = 0; row < y.rows(); ++row) {
            const Real turns =
                load_real(phase.at(row, lane)) * splat(static_cast<float>(1 / kTwoPi));
            store(mul_conj(load(y.at(row, lane)), phasor(turns)), out.at(row, lane));
        }
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

// Without phase noise, the logarithm of the ratio of the two errors has a deviation of
// 2 / sqrt(pieces). The tracker wakes at so many of those. The pilots' test passes by chance in one
// block of 200; at 4.7 there, 64QAM with a linewidth of 100 Hz has five times the errors.
constexpr float kWakes = 4.7F;
constexpr float kPilotsWake = 3;
// About its best line, a walk of K steps strays by K / 15 times the variance of one step.
constexpr float kStray = 1.0F / 15;
constexpr float kMatters = 0.2F; // of the noise; waking by chance gives a fiftieth of that
constexpr int kLeastPieces = 8;
// Each update tries the last variance, and this much more and less. At 3 it runs after noise that
// is too fast to follow, and 64QAM under TR 38.803 has twice the errors.
constexpr float kWalkStep = 1.5F;
constexpr float kMostWalk = 0.03F;

} // namespace

PhaseTracker::PhaseTracker(const Waveform& waveform)
    : pieces_(2 * ((waveform.delay_bins() - 1) / HWY_NAMESPACE::kPieceRows + 1),
              waveform.doppler_bins()),
      evidence_(empty_grid(waveform)), forward_(empty_grid(waveform)),
      edges_(4, waveform.doppler_bins()), phase_(empty_grid(waveform)),
      trial_(empty_grid(waveform)), best_(empty_grid(waveform)), turned_(make_plane(waveform))
{
}

void PhaseTracker::reset(float walk)
{
    walk_ = walk;
    updated_ = false;
}

bool PhaseTracker::matters(float noise) const
{
    return walk_ * kStray * static_cast<float>(phase_.rows() * phase_.lanes()) > kMatters * noise;
}

/// A first guess at the variance of the step, or 0 if the residual shows no phase noise.
float PhaseTracker::first_walk(const Plane& y, const Plane& error, const RowValues& weights)
{
    HRISOTFS_KERNEL(sum_pieces)(y, error, weights, pieces_);
    // While QAM is in doubt its symbols bend to the phase, and only the pilots' piece shows that.
    for (const auto& [per_slot, wakes] :
         {std::pair(pieces_.rows() / 2, kWakes), std::pair(1, kPilotsWake)}) {
        const int count = per_slot * pieces_.lanes();
        float weight = 0;
        const Sample errors = HRISOTFS_KERNEL(slow_errors)(pieces_, per_slot, y.rows(), weight);
        const float ratio = std::exp(wakes * 2 / std::sqrt(static_cast<float>(count)));
        if (count >= kLeastPieces && errors.real() > 0 && errors.imag() > ratio * errors.real()) {
            const float strayed = (errors.imag() - errors.real()) / weight;
            return strayed / (kStray * static_cast<float>(y.rows() * y.lanes()));
        }
    }
    return 0;
}

float PhaseTracker::update(const Plane& y, const Plane& error, const RowValues& weights)
{
    const Plane& turned = samples(y);
    walk_ = walk_ > 0 ? walk_ : first_walk(y, error, weights);
    if (walk_ == 0) {
        return 0;
    }
    if (!std::exchange(updated_, true)) {
        phase_.clear();
    }
    HRISOTFS_KERNEL(measure_phase)(turned, error, weights, phase_, evidence_);
    float most = -std::numeric_limits<float>::infinity();
    const float last = std::min(walk_, kMostWalk / kWalkStep);
    for (const float walk : {last, last * kWalkStep, last / kWalkStep}) {
        const float gained =
            HRISOTFS_KERNEL(smooth_phase)(evidence_, walk, phase_, edges_, forward_, trial_);
        if (!(gained <= most)) {
            most = gained;
            walk_ = walk;
            std::swap(trial_, best_);
        }
    }
    std::swap(best_, phase_);
    HRISOTFS_KERNEL(turn_back)(y, phase_, turned_);
    return std::max(most, 0.0F) / static_cast<float>(y.rows() * y.lanes());
}

void PhaseTracker::fold_into(Taps& taps) const
{
    if (!updated_) {
        return;
    }
    const double length = phase_.rows() * phase_.lanes();
    double mean = 0;
    double slope = 0; // over the block
    for (int lane = 0; lane < phase_.lanes(); ++lane) {
        for (int row = 0; row < phase_.rows(); ++row) {
            const double theta = *phase_.at(row, lane) / (kTwoPi * length);
            mean += theta;
            slope += 12 * theta * ((lane * phase_.rows() + row) / length - 0.5);
        }
    }
    for (Tap& tap : taps) {
        for (Component& path : tap) {
            path.gain *= Sample(turn(mean));
            path.doppler += static_cast<float>(slope);
        }
    }
}

} // namespace hrisotfs
#endif
