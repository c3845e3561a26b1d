#include "detection/ep/burst_search.h"

#define HWY_TARGET_INCLUDE "detection/ep/burst_search.cc"
#include "support/for_each_target.h"

#include <array>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

using Step = BurstSearch::Step;

// The figures are errors at 14 dB on two taps as in benchmarks/error_floor.py, but on other draws,
// with one constant changed at a time; as they stand those draws give about 20. The first three
// constants are shares of what a step costs a right decision on average.

// A search starts from steps that cost less than this. At 0.25 there are 1000 errors.
constexpr float kSeed = 0.5F;
// A search gives up this far above its likeliest point. At 0.4 there are 400 errors.
constexpr float kClimb = 0.65F;
// A step is tied to the steps in hand if they take this much from its cost. At 0.5 there are 100
// errors, and at 0 twice as many and slower.
constexpr float kTied = 0.3F;
// A round ends after so many fruitless searches in a row, and on a grid of more than 4096 cells
// after more in proportion. At 4 there are 170 errors; at 64 there are 2, for four times the work.
constexpr int kFruitlessSearches = 16;
// A burst that is this much less likely, or more, counts 1 / e as a close call. The LLRs are
// predicted about as well with 4.
constexpr float kClose = 1.5F;
// These bound the work.
constexpr std::size_t kMostSteps = 64;
constexpr int kMostRounds = 4;

// Seeds are put into lists by their cost, which is quicker than sorting them.
constexpr int kRanks = 32;
constexpr int kEnd = -1;
using Lists = std::array<int, kRanks>; ///< each list's first seed; the cheapest list comes first

constexpr float kNever = 1e30F;
constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();

/// Bit i is lane i.
HWY_INLINE std::uint32_t bits_of(Mask mask)
{
    std::uint8_t bytes[8] = {};
    hn::StoreMaskBits(Tag(), mask, bytes);
    return bytes[0] | bytes[1] << 8U;
}

void nearest_points(BurstSearch& state, const Evidence& message)
{
    const std::vector<float>& levels = state.waveform.levels();
    const float spacing = levels[1] - levels[0];
    const Real lowest = splat(levels[0]);
    const Real middle = splat(-levels[0] / spacing);
    for (int group = 0; group < state.decided.lanes(); group += kGroup) {
        const float* in = message.weighted_mean->at(0, group);
        const float* barred = state.barred.at(0, group);
        const float* pilots = state.pilots.at(0, group);
        float* out = state.decided.at(0, group);
        for (int row = 0, rows = state.decided.rows(); row < rows; ++row) {
            const Real scale = splat(1 / ((*message.row_precision)[row] * spacing));
            for (int part = 0; part < kRowStride; part += kLanes) {
                const std::ptrdiff_t i = row * kRowStride + part;
                const Real place = hn::MulAdd(load_real(in + i), scale, middle);
                const Real level = hn::Round(hn::Min(hn::Max(place, zero()), middle + middle));
                store_real(hn::IfThenElse(hn::Eq(load_real(barred + i), zero()),
                                          hn::MulAdd(level, splat(spacing), lowest),
                                          load_real(pilots + i)),
                           out + i);
            }
        }
    }
}

class Search
{
public:
    Search(BurstSearch& state, Plane& match, const RowValues& gain)
        : s_(state), match_(match), gain_(gain),
          spacing_(state.waveform.levels()[1] - state.waveform.levels()[0]),
          edge_(state.waveform.levels().back() - spacing_ / 2)
    {
    }

    /// Grows the seeds of the untried rows, the likeliest first.
    void round()
    {
        const int patience = kFruitlessSearches * std::max(s_.waveform.block_length() / 4096, 1);
        int failures = 0;
        for (int next : find_seeds()) {
            for (; next != kEnd && failures < patience; next = s_.seeds[next].next) {
                // An earlier seed may have changed this one.
                const BurstSearch::Seed& seed = s_.seeds[next];
                const Step step = favoured(seed.row, seed.group, seed.i);
                if (step.cost < kSeed * unit(step.row) &&
                    step.size * *at(s_.decided, step) < spacing_ * edge_) {
                    const float gained = grow(step);
                    failures = gained > 0 ? 0 : failures + 1;
                    outcome_.gained += gained;
                }
            }
        }
    }

    BurstSearch::Outcome outcome() const { return outcome_; }

private:
    /// One row of a group of lanes, both axes: kRowStride floats in each plane.
    struct Cells {
        const float* match;
        const float* decided;
        const float* barred;
        const float* pull;
        Real unit;
        Real least_pull;
    };

    static float* at(Plane& plane, const Step& step)
    {
        return plane.at(step.row, step.lane) + std::ptrdiff_t{step.axis} * kGroup;
    }

    float unit(int row) const { return gain_[row] * spacing_ * spacing_; }

    HWY_INLINE Cells cells(int row, int group) const
    {
        return {match_.at(row, group),    s_.decided.at(row, group),
                s_.barred.at(row, group), s_.pull.at(row, group),
                splat(unit(row)),         splat(kTied * unit(row) / (2 * spacing_))};
    }

    /// The costs of steps with the signs of `lead`, given z / noise.
    HWY_INLINE Real costs(const Cells& cells, int i, Real lead, Real match) const
    {
        const Real sign = hn::And(lead, hn::SignBit(Tag()));
        const Real level = hn::Or(load_real(cells.decided + i), load_real(cells.barred + i));
        const Real cost = hn::NegMulAdd(splat(2 * spacing_), hn::Xor(match, sign), cells.unit);
        return hn::IfThenElse(hn::Lt(hn::Xor(level, sign), splat(edge_)), cost, splat(kNever));
    }

    HWY_INLINE Real tied_costs(const Cells& cells, int i) const
    {
        const Real pull = load_real(cells.pull + i);
        return hn::IfThenElse(hn::Gt(hn::Abs(pull), cells.least_pull),
                              costs(cells, i, pull, load_real(cells.match + i) + pull),
                              splat(kNever));
    }

    Step step_at(int row, int group, int i, float lead, float cost) const
    {
        return {row, group + i % kGroup, i / kGroup, std::copysign(spacing_, lead), cost};
    }

    /// The seeds of the untried rows. Most rows have none, and which rows do is hard to predict,
    /// so the first pass only marks the seeds.
    Lists find_seeds()
    {
        std::size_t marked = 0;
        for (int row = 0, rows = match_.rows(); row < rows; ++row) {
            const bool untried = std::exchange(s_.untried[row], 0) != 0;
            for (int group = 0; untried && group < match_.lanes(); group += kGroup) {
                const Cells here = cells(row, group);
                std::uint32_t cheap = 0;
                for (int i = 0; i < kRowStride; i += kLanes) {
                    const Real match = load_real(here.match + i);
                    const Real cost = costs(here, i, match, match);
                    cheap |= bits_of(hn::Lt(cost, here.unit * splat(kSeed))) << i;
                }
                s_.marks[marked] = {row, group, cheap};
                marked += cheap != 0 ? 1 : 0;
            }
        }
        Lists firsts;
        firsts.fill(kEnd);
        s_.seeds.clear();
        for (std::size_t mark = 0; mark < marked; ++mark) {
            for (auto [row, group, cheap] = s_.marks[mark]; cheap != 0; cheap &= cheap - 1) {
                const auto i = static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero32(cheap));
                const float share = favoured(row, group, i).cost / (kSeed * unit(row));
                int& first =
                    firsts[static_cast<int>(std::clamp(share * kRanks, 0.0F, kRanks - 1.0F))];
                s_.seeds.push_back({row, group, i, first});
                first = static_cast<int>(s_.seeds.size()) - 1;
            }
        }
        return firsts;
    }

    /// The step that the matched filter favours, on one axis of one cell.
    Step favoured(int row, int group, int i) const
    {
        const float match = match_.at(row, group)[i];
        return step_at(row, group, i, match, unit(row) - 2 * spacing_ * std::abs(match));
    }

    /// Adds the step's effect on z / noise to `field`, at the first `offsets` of the couplings, and
    /// calls `visit` with each row it reaches.
    template <class Visit>
    HWY_INLINE void spread(const Step& step, std::size_t offsets, Plane& field, Visit visit)
    {
        const Complex size = splat(step.axis == 0 ? Sample(step.size, 0) : Sample(0, step.size));
        const std::ptrdiff_t apart = s_.couplings.apart();
        const float* ties = s_.couplings.from(step.row, step.lane);
        for (std::size_t index = 0; index < offsets; ++index) {
            const int row = step.row + s_.couplings.offsets()[index];
            if (row >= 0 && row < field.rows()) {
                for (int group = 0; group < field.lanes(); group += kGroup) {
                    float* z = field.at(row, group);
                    for (int i = 0; i < kGroup; i += kLanes) {
                        store(sub_mul(load(z + i), load(ties + group + i, apart), size), z + i);
                    }
                }
                visit(row);
            }
            ties += 2 * apart;
        }
    }

    /// Takes a step on trial, and returns the cheapest next step that is tied to the steps in hand.
    Step follow(const Step& step)
    {
        s_.steps.push_back(step);
        *at(s_.barred, step) = kNaN;
        spread(step, s_.couplings.strong(), s_.pull, [this](int row) HWY_ATTR {
            if (std::isnan(s_.best[row])) {
                s_.pulled.push_back(row);
            }
            Real least = splat(kNever);
            for (int group = 0; group < match_.lanes(); group += kGroup) {
                const Cells here = cells(row, group);
                for (int i = 0; i < kRowStride; i += kLanes) {
                    least = hn::Min(least, tied_costs(here, i));
                }
            }
            s_.best[row] = hn::GetLane(hn::MinOfLanes(Tag(), least));
        });
        int row = step.row;
        float cheapest = kNever;
        for (const int other : s_.pulled) {
            row = s_.best[other] < cheapest ? other : row;
            cheapest = std::min(cheapest, s_.best[other]);
        }
        for (int group = 0; group < match_.lanes(); group += kGroup) {
            const Cells here = cells(row, group);
            for (int i = 0; i < kRowStride; i += kLanes) {
                const Mask best = hn::Le(tied_costs(here, i), splat(cheapest));
                if (const auto j = static_cast<int>(hn::FindFirstTrue(Tag(), best)); j >= 0) {
                    return step_at(row, group, i + j, here.pull[i + j], cheapest);
                }
            }
        }
        return {row, 0, 0, 0, kNever};
    }

    /// Keeps the steps up to the likeliest point, and returns what they gained.
    float grow(Step step)
    {
        const float climb = kClimb * unit(step.row);
        float cost = 0;
        float least = 0;
        std::size_t kept = 0;
        while (cost + step.cost < least + climb && s_.steps.size() < kMostSteps) {
            cost += step.cost;
            step = follow(step);
            if (s_.steps.size() > 1) {
                outcome_.close_calls +=
                    static_cast<float>(s_.steps.size()) * std::exp(-std::abs(cost) / kClose);
            }
            if (cost < least) {
                least = cost;
                kept = s_.steps.size();
            }
        }
        for (const Step& taken : s_.steps) {
            *at(s_.barred, taken) = 0;
        }
        s_.steps.resize(kept);
        // The trial left the weak ties out, so it may have promised too much.
        float gained = take_steps(1);
        if (gained <= 0) {
            take_steps(-1);
            gained = 0;
        }
        for (const int row : s_.pulled) {
            s_.best[row] = kNaN;
            for (int lane = 0; lane < padded(match_.lanes()); lane += kLanes) {
                store(complex_zero(), s_.pull.at(row, lane));
            }
        }
        s_.steps.clear();
        s_.pulled.clear();
        return gained;
    }

    /// Takes the steps in hand, or with a `sign` of -1 takes them back. Returns what that gained.
    float take_steps(float sign)
    {
        float gained = 0;
        for (Step step : s_.steps) {
            step.size *= sign;
            gained += 2 * step.size * *at(match_, step) - unit(step.row);
            *at(s_.decided, step) += step.size;
            spread(step, s_.couplings.offsets().size(), match_,
                   [this](int row) { s_.untried[row] = 1; });
        }
        return gained;
    }

    BurstSearch& s_;
    Plane& match_;
    const RowValues& gain_;
    float spacing_;
    float edge_; ///< no step leads outwards from a level beyond this
    BurstSearch::Outcome outcome_;
};

BurstSearch::Outcome search_bursts(BurstSearch& state, Plane& match, const RowValues& gain)
{
    Search search(state, match, gain);
    std::fill(state.untried.begin(), state.untried.end(), 1);
    for (int round = 0; round < kMostRounds; ++round) {
        search.round();
    }
    return search.outcome();
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

bool makes_bursts(const BlockChannel& channel)
{
    // Two taps reach this when their sizes are as 1 to 0.57. To search on all channels would save a
    // tenth of the errors at 13 dB, for twice the searches.
    constexpr float kLeastTie = 0.43F;
    float squares = 0;
    for (int offset = 1; offset <= channel.delays().back() - channel.delays().front(); ++offset) {
        squares += channel.overlap(offset) * channel.overlap(offset);
    }
    return std::sqrt(squares) > kLeastTie * channel.overlap(0);
}

BurstSearch::BurstSearch(const Waveform& waveform, const Plane& pilots, float max_doppler)
    : waveform(waveform), couplings(waveform, max_doppler), pilots(pilots),
      barred(make_plane(waveform)), decided(make_plane(waveform)), samples(waveform),
      pull(make_plane(waveform)), best(waveform.delay_bins()),
      marks(waveform.delay_bins() * padded(waveform.doppler_bins()) / kGroup),
      untried(waveform.delay_bins())
{
    seeds.reserve(std::size_t{2} * waveform.block_length());
    pulled.reserve(waveform.delay_bins());
    steps.reserve(HWY_NAMESPACE::kMostSteps);
    const float nan = HWY_NAMESPACE::kNaN;
    for (int row = 0; row < waveform.delay_bins(); ++row) {
        best[row] = nan;
        for (int lane = 0; lane < padded(waveform.doppler_bins()); ++lane) {
            const bool data = lane < waveform.doppler_bins() && waveform.is_data(lane, row);
            barred.set(row, lane,
                       {data ? 0 : nan, data && waveform.bits_per_symbol() > 1 ? 0 : nan});
        }
    }
}

void BurstSearch::decide(const Evidence& message)
{
    HRISOTFS_KERNEL(nearest_points)(*this, message);
    samples.set_symbols(decided);
}

BurstSearch::Outcome BurstSearch::improve(const BlockChannel& channel, float noise, Plane& match,
                                          const RowValues& gain)
{
    couplings.set(channel, 1 / noise);
    const Outcome outcome = HRISOTFS_KERNEL(search_bursts)(*this, match, gain);
    // The couplings' cyclic copy has run on into the spare lanes.
    for (int lane = match.lanes(); lane < padded(match.lanes()); ++lane) {
        for (int row = 0; row < match.rows(); ++row) {
            match.set(row, lane, 0);
        }
    }
    return outcome;
}

} // namespace hrisotfs
#endif
