#include "detection/mp/mp_graph.h"

#include "modem/pilot_plane.h"
#include "support/checks.h"
#include "support/turns.h"

#define HWY_TARGET_INCLUDE "detection/mp/mp_graph.cc"
#include "support/for_each_target.h"

#include "detection/constellation-inl.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kSettlingIterations = 10;
// A tap with less than this share of the noise's power gets no new messages from the symbols, but
// for the rows that its gain is fitted on. That halves the time, and the errors stay as they are.
constexpr float kSilent = 0.01F;

HWY_INLINE Belief load(const MessageGraph::Gaussians& from, int row, int lane)
{
    return {load(from.mean.at(row, lane)), load_real(from.variance.at(row, lane))};
}

HWY_INLINE void store(const Belief& belief, MessageGraph::Gaussians& to, int row, int lane)
{
    store(belief.mean, to.mean.at(row, lane));
    store_real(belief.variance, to.variance.at(row, lane));
}

/// Where the edges of one delay column lead on one tap.
struct Reach {
    Reach(MessageGraph& graph, int column, int delay)
        : row((column + delay) % graph.waveform.delay_bins()),
          gamma_row(row < delay ? graph.waveform.doppler_bins() : 0),
          phase(graph.taps[delay].phase[row]),
          edges(graph.taps[delay].edges.get() + 3 * std::ptrdiff_t{column} *
                                                    graph.waveform.doppler_bins() *
                                                    padded(graph.waveform.doppler_bins()))
    {
    }
    int row;
    int gamma_row;
    Sample phase;
    float* edges;
};

void sum_symbol_messages(MessageGraph& graph)
{
    const int bins = graph.waveform.doppler_bins();
    const std::ptrdiff_t width = padded(bins);
    for (int delay = 0; delay < static_cast<int>(graph.taps.size()); ++delay) {
        for (int column = 0; column < graph.waveform.delay_bins(); ++column) {
            const Reach reach(graph, column, delay);
            for (int lane = 0; lane < bins; lane += kLanes) {
                const float* edge = reach.edges + lane;
                const float* gammas = graph.taps[delay].gamma.at(reach.gamma_row, lane);
                Belief total{complex_zero(), zero()};
                for (int k = 0; k < bins; ++k, edge += 3 * width, gammas += kRowStride) {
                    const Complex gamma = load(gammas);
                    total.mean = total.mean + gamma * load(edge, width);
                    total.variance =
                        hn::MulAdd(norm(gamma), load_real(edge + 2 * width), total.variance);
                }
                total.mean = total.mean * splat(reach.phase);
                store(total, graph.taps[delay].symbols, reach.row, lane);
            }
        }
    }
}

/// The variance of the product of a gain and its symbols.
HWY_INLINE Real product_variance(const Belief& gain, const Belief& symbols)
{
    return hn::MulAdd(gain.variance, symbols.variance + norm(symbols.mean),
                      norm(gain.mean) * symbols.variance);
}

void subtract_messages(MessageGraph& graph)
{
    const int bins = graph.waveform.doppler_bins();
    for (int row = 0; row < graph.waveform.delay_bins(); ++row) {
        for (int lane = 0; lane < bins; lane += kLanes) {
            Belief rest{load(graph.grid->at(row, lane)), zero()};
            for (const auto& tap : graph.taps) {
                const Belief gain = load(tap.gain, row, lane);
                const Belief symbols = load(tap.symbols, row, lane);
                rest.mean = sub_mul(rest.mean, gain.mean, symbols.mean);
                rest.variance = rest.variance + product_variance(gain, symbols);
            }
            store(rest, graph.rest, row, lane);
        }
    }
}

/// The Gaussian part of a gain's posterior under its sparse prior. `activity` becomes the
/// probability of that part.
HWY_INLINE Belief slab(Complex b, Real precision, GainPrior prior, Real& activity)
{
    const Real shrink = reciprocal(hn::MulAdd(precision, splat(prior.variance), splat(1.0F)));
    const Real variance = shrink * splat(prior.variance);
    const Real active = shrink * splat(prior.activity);
    const Real idle = exp_minus(norm(b) * variance) * splat(1 - prior.activity);
    activity = active * reciprocal(active + idle);
    return {b * variance, variance};
}

void pass_gain_messages(MessageGraph& graph, int delay, GainPrior prior, float noise,
                        GainBelief& out)
{
    auto& tap = graph.taps[delay];
    const int bins = graph.waveform.doppler_bins();
    const int rows = graph.waveform.delay_bins();
    Belief total{complex_zero(), zero()};
    for (int lane = 0; lane < bins; lane += kLanes) {
        for (int row = 0; row < graph.waveform.pilot_reach(); ++row) {
            const Belief gain = load(tap.gain, row, lane);
            const Belief symbols = load(tap.symbols, row, lane);
            const Belief rest = load(graph.rest, row, lane);
            const Real others = hn::NegMulAdd(gain.variance, norm(symbols.mean), rest.variance);
            const Real weight = reciprocal(hn::Max(others, zero()) + splat(noise));
            const Complex own = add_mul(rest.mean, gain.mean, symbols.mean);
            const Belief message{mul_conj(own, symbols.mean) * weight, norm(symbols.mean) * weight};
            store(message, tap.to_gain, row, lane);
            total = {total.mean + message.mean, total.variance + message.variance};
        }
    }
    total = {splat(sum(total.mean)), splat(sum(total.variance))};
    Real activity = zero();
    for (int lane = 0; lane < bins; lane += kLanes) {
        for (int row = 0; row < rows; ++row) {
            const Belief own = load(tap.to_gain, row, lane);
            const Belief part =
                slab(total.mean - own.mean, hn::Max(total.variance - own.variance, zero()), prior,
                     activity);
            const Real doubt = hn::Max(splat(1.0F) - activity, zero());
            const Belief gain{part.mean * activity,
                              activity * hn::MulAdd(doubt, norm(part.mean), part.variance)};
            const Belief old = load(tap.gain, row, lane);
            const Belief symbols = load(tap.symbols, row, lane);
            Belief rest = load(graph.rest, row, lane);
            rest.mean = add_mul(rest.mean, old.mean - gain.mean, symbols.mean);
            rest.variance =
                rest.variance + product_variance(gain, symbols) - product_variance(old, symbols);
            store(rest, graph.rest, row, lane);
            store(gain, tap.gain, row, lane);
        }
    }
    const Belief part = slab(total.mean, total.variance, prior, activity);
    out = {hn::GetLane(activity),
           {hn::GetLane(part.mean.re), hn::GetLane(part.mean.im)},
           hn::GetLane(part.variance)};
}

/// One vector of a delay column's observations, held while the column's symbols are updated.
struct Observations {
    Complex gain; ///< times gamma's factor for this row
    Belief rest;
    Complex coefficient; ///< of the symbol in hand; `rest` is then without that symbol
    Belief message;      ///< to that symbol: weighted mean, and precision
    const float* gammas;
    float* edges;
    int row;
    int lane;
};

template <int kBits>
void pass_symbol_messages_as(MessageGraph& graph, float noise, float damping, int iteration)
{
    const Waveform& waveform = graph.waveform;
    const Constellation<kBits> constellation(waveform.levels());
    const int bins = waveform.doppler_bins();
    const std::ptrdiff_t width = padded(bins);
    const int taps = static_cast<int>(graph.taps.size());
    // Messages that have not settled by now circle around the answer, so their mean is taken.
    const float memory = iteration >= kSettlingIterations ? 0.7F : 0.0F;
    auto* const first = reinterpret_cast<Observations*>(graph.scratch.get());
    for (int step = 0; step < waveform.delay_bins(); ++step) {
        const int column = iteration % 2 == 1 ? waveform.delay_bins() - 1 - step : step;
        Observations* last = first;
        for (int delay = 0; delay < taps; ++delay) {
            const Reach reach(graph, column, delay);
            const auto& tap = graph.taps[delay];
            if (reach.row >= waveform.pilot_reach() &&
                std::norm(tap.gain.mean.get(reach.row, 0)) < kSilent * noise) {
                continue;
            }
            for (int lane = 0; lane < bins; lane += kLanes, ++last) {
                last->gain = load(tap.gain.mean.at(reach.row, lane)) * splat(reach.phase);
                last->rest = load(graph.rest, reach.row, lane);
                last->gammas = tap.gamma.at(reach.gamma_row, lane);
                last->edges = reach.edges + lane;
                last->row = reach.row;
                last->lane = lane;
            }
        }
        for (int k = 0; k < bins; ++k) {
            if (!waveform.is_data(k, column)) {
                continue;
            }
            const std::ptrdiff_t symbol = 3 * width * k;
            Belief total{complex_zero(), zero()};
            for (Observations* y = first; y != last; ++y) {
                const float* edge = y->edges + symbol;
                const Complex a = y->gain * load(y->gammas + k * kRowStride);
                y->coefficient = a;
                y->rest.mean = add_mul(y->rest.mean, a, load(edge, width));
                y->rest.variance = hn::Max(
                    hn::NegMulAdd(norm(a), load_real(edge + 2 * width), y->rest.variance), zero());
                const Real weight = reciprocal(y->rest.variance + splat(noise));
                y->message = {mul_conj(y->rest.mean, a) * weight, norm(a) * weight};
                total = {total.mean + y->message.mean, total.variance + y->message.variance};
            }
            const auto remember = [&](Plane& plane, Sample value) {
                plane.set(column, k,
                          value + (memory > 0 ? memory * (plane.get(column, k) - value) : 0));
            };
            remember(graph.weighted_mean, sum(total.mean));
            remember(graph.precision, sum(total.variance));
            total = {splat(sum(total.mean)), splat(sum(total.variance))};
            for (Observations* y = first; y != last; ++y) {
                float* edge = y->edges + symbol;
                const Belief fresh = constellation.belief(total.mean - y->message.mean,
                                                          total.variance - y->message.variance);
                const Belief old{load(edge, width), load_real(edge + 2 * width)};
                // The moments of a mixture of the fresh message and the old message.
                const Complex moved = fresh.mean - old.mean;
                const Complex mean = add_mul(old.mean, moved, splat(damping));
                const Real spread = hn::MulAdd(norm(moved), splat(1 - damping), fresh.variance);
                const Real variance =
                    hn::MulAdd(spread - old.variance, splat(damping), old.variance);
                store(mean, edge, width);
                store_real(variance, edge + 2 * width);
                y->rest.mean = sub_mul(y->rest.mean, y->coefficient, mean);
                y->rest.variance = hn::MulAdd(norm(y->coefficient), variance, y->rest.variance);
            }
        }
        for (const Observations* y = first; y != last; ++y) {
            store(y->rest, graph.rest, y->row, y->lane);
        }
    }
}

void pass_symbol_messages(MessageGraph& graph, float noise, float damping, int iteration)
{
    HRISOTFS_FOR_MODULATION(pass_symbol_messages_as, graph.waveform.bits_per_symbol())
    (graph, noise, damping, iteration);
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

constexpr std::size_t kScratchPerEdge = 20; // an Observations of one lane, the least dense

MessageGraph::MessageGraph(const Waveform& waveform)
    : waveform(waveform),
      scratch(kScratchPerEdge * (waveform.max_delay() + 1) * padded(waveform.doppler_bins())),
      rest{empty_grid(waveform), empty_grid(waveform)}, weighted_mean(empty_grid(waveform)),
      precision(empty_grid(waveform))
{
    const int rows = waveform.delay_bins();
    const int bins = waveform.doppler_bins();
    const std::size_t per_tap = std::size_t{1} * padded(bins) * waveform.block_length();
    const std::size_t edges = per_tap * (waveform.max_delay() + 1);
    require_range("the number of messages of detector mp", static_cast<double>(edges), 1, kMaxEdges,
                  "use a smaller grid or max_delay, or detector ep");
    const auto gaussians = [&] { return Gaussians{{rows, bins}, {rows, bins}}; };
    for (int delay = 0; delay <= waveform.max_delay(); ++delay) {
        taps.push_back({Plane(2 * bins, bins), std::vector<Sample>(rows), gaussians(), gaussians(),
                        gaussians(), Floats(3 * per_tap)});
    }
}

void MessageGraph::reset(const Plane& received)
{
    grid = &received;
    const int width = padded(waveform.doppler_bins());
    float* const first = taps[0].edges.get();
    float* edge = first;
    for (int m = 0; m < waveform.delay_bins(); ++m) {
        for (int k = 0; k < waveform.doppler_bins(); ++k) {
            const Sample mean = waveform.pilot(k, m);
            const float variance = waveform.is_data(k, m) ? 1.0F : 0.0F;
            for (const float value : {mean.real(), mean.imag(), variance}) {
                for (int lane = 0; lane < width; lane += kGroup) {
                    edge = std::fill_n(edge, kGroup, value);
                }
            }
        }
    }
    for (std::size_t delay = 1; delay < taps.size(); ++delay) {
        std::copy(first, edge, taps[delay].edges.get());
    }
}

void MessageGraph::set_gain(int delay, Sample mean, float variance)
{
    Gaussians& gain = taps[delay].gain;
    for (int row = 0; row < gain.mean.rows(); ++row) {
        for (int lane = 0; lane < gain.mean.lanes(); ++lane) {
            gain.mean.set(row, lane, mean);
            gain.variance.set(row, lane, variance);
        }
    }
}

void MessageGraph::set_doppler(int delay, float doppler)
{
    TapState& tap = taps[delay];
    const int bins = waveform.doppler_bins();
    const auto per_row = turn(static_cast<double>(doppler) / waveform.block_length());
    auto phase = turn(-doppler / 2.0);
    for (int row = 0; row < waveform.delay_bins(); ++row, phase *= per_row) {
        tap.phase[row] = Sample(phase);
    }
    for (int d = 0; d < bins; ++d) {
        const auto per_slot = turn((static_cast<double>(doppler) - d) / bins);
        Wide theta;
        for (int slot = 0; slot < bins; ++slot) {
            theta = theta * per_slot + 1.0 / bins;
        }
        for (int k = 0; k < bins; ++k) {
            tap.gamma.set(k, (k + d) % bins, Sample(theta));
        }
    }
    for (int k = 0; k < bins; ++k) {
        const Sample wrap(turn(-static_cast<double>(k) / bins));
        for (int lane = 0; lane < bins; ++lane) {
            tap.gamma.set(bins + k, lane, tap.gamma.get(k, lane) * wrap);
        }
    }
}

void MessageGraph::project()
{
    HRISOTFS_KERNEL(sum_symbol_messages)(*this);
    HRISOTFS_KERNEL(subtract_messages)(*this);
}

void MessageGraph::update_gains(const std::vector<GainPrior>& priors, float noise,
                                std::vector<GainBelief>& beliefs)
{
    for (int delay = 0; delay < static_cast<int>(priors.size()); ++delay) {
        HRISOTFS_KERNEL(pass_gain_messages)(*this, delay, priors[delay], noise, beliefs[delay]);
    }
}

void MessageGraph::update_symbols(float noise, float damping, int iteration)
{
    HRISOTFS_KERNEL(pass_symbol_messages)(*this, noise, damping, iteration);
}

} // namespace hrisotfs
#endif
