// Finds and measures a synchronisation field: four periods of a sequence of P symbols.
//
// The search looks for a stretch that resembles itself P symbols later, which holds under any
// echoes and carrier offset, and not P / 2 later, as DC and tones do. The phase of that likeness
// gives the carrier offset up to a multiple of 1 / P. With the right multiple, the middle three
// periods correlate with the sequence at the echoes' delays and nowhere else.
//
// Under about 0 dB, one field hardly stands out. A weaker likeness then counts if it adds up with
// the likenesses of the two fields before, and a weaker field if it lies just where a field is due.
#pragma once

#include "sync/matched_filter.h"

#include <hrisotfs/waveform.h>

#include <array>

namespace hrisotfs
{

struct Field {
    static constexpr int kPhases = 4; ///< entries of the profile for each symbol

    std::int64_t position = 0; ///< the sample at which it would begin, for an echo of delay 0
    double carrier = 0;        ///< cycles for each symbol
    double snr = 0;
    /// The share of the power in echoes that lie together: 0 for noise and tones.
    double quality = 0;
    int centre = 0; ///< the delay in the middle of those echoes, in symbols
    Sample dc;      ///< the mean of the field and its block
    /// The share of the power at each delay, cyclic over P symbols.
    std::vector<float> profile;
    double power = 0; ///< of its symbols, noise included
    /// It has less quality than found_alone() asks, but other fields vouch for it.
    bool vouched = false;
    /// For a weak field: how much more quality it has a period earlier, and a period later.
    std::array<double, 2> rivals = {};

    /// In white noise, none of 400,000 calls of follow() passed this, nor did a search() of 40
    /// million symbols.
    bool found_alone() const { return quality > 0.3; }
    bool found() const { return vouched || found_alone(); }
    /// One block of data in twenty holds a stretch that passes for a field, though not for a
    /// certain field.
    bool certain() const { return quality > 0.55; }
    /// Under about 4.5 dB. Its neighbours may then be too weak to be found alone.
    bool weak() const { return quality < 0.7; }
    /// Compares two readings of one stretch. The mixer's image is about as good as the signal, but
    /// weaker; a neighbour adds power, but no quality.
    bool beats(const Field& other) const
    {
        const bool alike =
            std::min(quality, other.quality) > 0.8 * std::max(quality, other.quality);
        return alike ? quality * power > other.quality * other.power : quality > other.quality;
    }
    /// A wrong multiple of 1 / P is at least 1 / 131 = 0.0076 away. A weak field's carrier is
    /// rougher, by up to a third of such a step.
    bool has_carrier(double other) const
    {
        const double step = kPhases / static_cast<double>(profile.size());
        return std::abs(carrier - other) <= std::max(0.005, weak() ? step / 3 : 0);
    }
    std::int64_t centred_position() const { return position + std::int64_t{2} * centre; }
};

/// The first of the `taps` consecutive entries of the cyclic `power` that hold most of it.
/// Of equal windows, it takes the window with the power in its middle.
int best_window(const std::vector<double>& power, int taps);

class FieldFinder
{
public:
    static constexpr int kChunk = 2048; ///< symbols that one search() looks through

    /// It passes over a field whose carrier is beyond `largest_carrier`, in cycles a symbol.
    FieldFinder(const Waveform& waveform, double largest_carrier);

    /// Samples from a field's beginning to the end of its block.
    int extent() const { return extent_; }
    /// Samples from one block to the next, and how many more from one frame to the next.
    std::int64_t step() const { return step_; }
    std::int64_t preamble() const { return preamble_; }
    /// Samples from a field to the earlier field that search() adds to it.
    std::int64_t spacing() const { return spacing_; }
    /// How many samples follow() and search() read before their position.
    int reach_back() const { return 10 * period_ + MatchedFilter::kReach; }
    /// How many samples search() reads from its position on.
    int search_reach() const { return 2 * kChunk + 16 * period_ + extent_; }

    /// The field that is due at `position`; it reads extent() samples from there on. `carrier` must
    /// be right within 0.2 / P. A weak `neighbour` vouches for a weak field whose echoes lie where
    /// they are due. One weak field is too noisy to choose its period, so it only gets `rivals`.
    Field follow(const SampleStore& store, std::int64_t position, double carrier,
                 const Field& neighbour);

    /// Looks through some samples from `position` on, and moves it past them. For earlier fields it
    /// reads back by two spacings, but not before `earliest`.
    std::optional<Field> search(const SampleStore& store, std::int64_t& position,
                                std::int64_t earliest);

private:
    struct Sums {
        std::complex<double> period;
        std::complex<double> half;
        double energy;

        void add(Sample now, Sample half_later, Sample later);
        Sums operator-(const Sums& other) const;
        double likeness() const;
    };

    Field measure(const SampleStore& store, std::int64_t position, double carrier, Sample dc);
    void judge_where_due(Field& field) const;
    std::vector<double> find_echoes(double turns, double energy, std::vector<float>& profile) const;
    Field acquire(const SampleStore& store, std::int64_t position, double carrier, bool vouched);
    bool is_narrow(const SampleStore& store, std::int64_t position, double carrier, Sample dc,
                   double limit);
    bool is_alias(const SampleStore& store, const Field& field);
    Field choose_period(const SampleStore& store, Field field, double margin);
    void weigh_rivals(const SampleStore& store, Field& field);
    Sums stretch(int symbol) const;
    Sums with_earlier(const SampleStore& store, std::int64_t position, std::int64_t earliest,
                      Sums sums, Sample dc);

    int period_;
    int extent_;
    std::int64_t step_;
    std::int64_t preamble_;
    std::int64_t spacing_;
    double largest_carrier_;
    MatchedFilter filter_;
    std::vector<Sample> matched_; ///< the conjugate sequence, twice over
    std::vector<Sample> symbols_;
    std::vector<Sums> sums_; ///< running, over the search's symbols
};

} // namespace hrisotfs
