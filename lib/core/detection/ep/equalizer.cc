#include "detection/ep/equalizer.h"

#define HWY_TARGET_INCLUDE "detection/ep/equalizer.cc"
#include "support/for_each_target.h"

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// With no band, R is diagonal, and a whole group of slots fits in the registers.
void solve_diagonal(const Equalizer::Problem& problem)
{
    const int taps = static_cast<int>(problem.delays.size());
    const Rows window = problem.window;
    const Real noise = splat(problem.noise);
    const float scale = 1.0F / static_cast<float>(problem.error.lanes());
    const float* variance = problem.variance.get();
    float* row_gains = problem.gain.get();
    struct Solved {
        Complex error; ///< over R
        Real weight;   ///< 1 / R
    };
    auto* const solved = reinterpret_cast<Solved*>(problem.factors.get());
    for (int group = 0; group < problem.error.lanes(); group += kGroup) {
        int delays[Waveform::kMaxDelay + 1];
        const float* gains[Waveform::kMaxDelay + 1];
        for (int i = 0; i < taps; ++i) {
            delays[i] = problem.delays[i];
            gains[i] = problem.channel.gain(delays[i]).at(0, group);
        }
        const float* error = problem.error.at(0, group);
        for (int row = window.first; row < window.last; ++row) {
            Real pivots[kVectors];
            std::fill_n(pivots, kVectors, noise);
#pragma GCC unroll 1
            for (int i = 0; i < taps; ++i) {
                const float spread = variance[row - delays[i]];
                // Decisions have no variance, and R is then the noise alone.
                for (int v = 0; spread > 0 && v < kVectors; ++v) {
                    pivots[v] =
                        hn::MulAdd(norm(load(gains[i] + at(row, v))), splat(spread), pivots[v]);
                }
            }
            for (int v = 0; v < kVectors; ++v) {
                const Real weight = reciprocal(pivots[v]);
                solved[(row - window.first) * kVectors + v] = {load(error + at(row, v)) * weight,
                                                               weight};
            }
        }
        float* out = problem.correction.at(0, group);
        for (int symbol = 0, rows = problem.error.rows(); symbol < rows; ++symbol) {
            Complex totals[kVectors];
            std::fill_n(totals, kVectors, complex_zero());
            Real own = zero();
#pragma GCC unroll 1
            for (int i = 0; i < taps; ++i) {
                const int row = symbol + delays[i];
                for (int v = 0; v < kVectors; ++v) {
                    const Solved& seen = solved[(row - window.first) * kVectors + v];
                    const Complex g = load(gains[i] + at(row, v));
                    totals[v] = add_mul_conj(totals[v], seen.error, g);
                    own = hn::MulAdd(norm(g), seen.weight, own);
                }
            }
            for (int v = 0; v < kVectors; ++v) {
                store(totals[v], out + at(symbol, v));
            }
            row_gains[symbol] += scale * sum(own);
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

/// The rows over which the inverse forgets an edge. The deeper the nulls of the channel's spectrum
/// can lie under the noise, the more rows it needs.
int settling_rows(const BlockChannel& channel, float noise)
{
    const auto span = static_cast<float>(channel.delays().back() - channel.delays().front());
    return static_cast<int>(
        std::fmin(std::fmax(span * std::sqrt(channel.overlap(0) / noise), 16.0F), 1e6F));
}

} // namespace

Equalizer::Equalizer(const Waveform& waveform)
    : rows_(waveform.delay_bins()),
      factors_(std::size_t{kRowStride} * (waveform.max_delay() + 2) *
               (waveform.delay_bins() + 2 * kRunIn + 3 * waveform.max_delay())),
      inverse_(std::size_t{kRowStride} * (waveform.max_delay() + 1) * (Waveform::kMaxDelay + 1))
{
    while (waveform.data_cells_in_column(known_columns_) == 0) {
        ++known_columns_;
    }
    delays_.reserve(waveform.max_delay() + 1);
}

/// Orders delays_ and returns how many of them R couples.
int Equalizer::couple(const BlockChannel& channel, const RowValues& variance, float left)
{
    const float* variances = variance.get();
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int row = 0; row < rows_; ++row) {
        total += variances[row];
    }
    // The weakest taps are left out, for as long as their interference together is harmless.
    delays_ = channel.delays();
    std::sort(delays_.begin(), delays_.end(),
              [&](int a, int b) { return channel.power(a) < channel.power(b); });
    float room = left * static_cast<float>(rows_) / total;
    auto weakest = delays_.begin();
    for (; weakest + 1 != delays_.end() && channel.power(*weakest) < room; ++weakest) {
        room -= channel.power(*weakest);
    }
    const float least = channel.power(*weakest);
    delays_.clear();
    const auto strong = [&](int delay) { return !(channel.power(delay) < least); };
    const auto& all = channel.delays();
    std::copy_if(all.begin(), all.end(), std::back_inserter(delays_), strong);
    const int coupled = static_cast<int>(delays_.size());
    std::remove_copy_if(all.begin(), all.end(), std::back_inserter(delays_), strong);
    return coupled;
}

/// Where all rows have one variance, as in the first iteration, the gain hardly changes from row to
/// row. Away from the ends of such a stretch the gain is interpolated, which halves the
/// substitution.
Rows Equalizer::plain_rows(const RowValues& variance, int settling) const
{
    const float* const middle = variance.get() + rows_ / 2;
    const auto differs = [middle](float value) { return value != *middle; };
    const auto after = std::find_if(middle, variance.get() + rows_, differs) - middle;
    const auto before =
        std::find_if(std::reverse_iterator(middle), std::reverse_iterator(variance.get()), differs)
            .base() -
        middle;
    const Rows plain{rows_ / 2 + static_cast<int>(before) + 2 * settling,
                     rows_ / 2 + static_cast<int>(after) - settling};
    return plain.first < plain.last ? plain : Rows{0, 0};
}

void Equalizer::operator()(BlockChannel& channel, const RowValues& variance, float noise,
                           Plane& error, Plane& correction, RowValues& gain,
                           std::optional<float> left)
{
    const int first = channel.delays().front();
    const int last = channel.delays().back();
    const int coupled = couple(channel, variance, left.value_or(harmless(noise)));
    const int band = delays_[coupled - 1] - delays_[0];
    // Known columns as wide as the band cut the slots apart, and the solution is then exact.
    const int run_in = known_columns_ >= band ? 0 : kRunIn;
    const Rows window{first - run_in, error.rows() + last + run_in};
    const int before = std::max(0, -window.first);
    channel.wrap(before + band, last + run_in);
    error.wrap(before, last + run_in);
    std::fill_n(gain.get(), error.rows(), 0.0F);
    const auto kernel = band > 0 ? solve_banded : HRISOTFS_KERNEL(solve_diagonal);
    const int settling = settling_rows(channel, noise);
    // With few slots, the gain's mean over the slots does change from row to row.
    const Rows plain =
        band > 0 && error.lanes() >= kGroup ? plain_rows(variance, settling) : Rows{0, 0};
    kernel({channel, delays_, coupled, variance, noise, error, window, plain, factors_, inverse_,
            correction, gain});
    if (plain.first < plain.last) {
        const int from = plain.first - settling;
        const float step = (gain[plain.last] - gain[from]) / static_cast<float>(plain.last - from);
        for (int row = from + 1; row < plain.last; ++row) {
            gain[row] = gain[from] + step * static_cast<float>(row - from);
        }
    }
}

} // namespace hrisotfs
#endif
