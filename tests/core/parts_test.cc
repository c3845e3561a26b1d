// Parts of the core alone, each against a closed form.
#include "detection/ep/couplings.h"
#include "sync/frame_timing.h"
#include "sync/matched_filter.h"
#include "estimation/tap_fit.h"
#include "support/turns.h"
#include "support/worker_pool.h"

#include <hrisotfs/focus.h>
#include <hrisotfs/simd.h>
#include <hrisotfs/stream_channel.h>
#include <hrisotfs/surface.h>

#include <iostream>

namespace
{

using namespace hrisotfs;

int failures = 0;

void expect_near(double value, double wanted, double tolerance, const char* what)
{
    if (!(std::abs(value - wanted) <= tolerance)) {
        ++failures;
        std::cout << "FAILED on " << simd_target() << ": " << what << " is " << value << ", not "
                  << wanted << '\n';
    }
}

/// Two paths a bin apart are found from a rough start, and a third that is not there is dropped.
void check_tap_fit()
{
    const Waveform waveform{WaveformSettings{}};
    const Tap truth{{{0.6F, 0.2F}, 0.83F}, {{-0.1F, 0.4F}, -0.31F}};
    Plane heard = make_plane(waveform);
    Plane ones = make_plane(waveform);
    RowValues weights(waveform.delay_bins());
    for (int row = 0; row < heard.rows(); ++row) {
        weights[row] = 100;
        for (int slot = 0; slot < heard.lanes(); ++slot) {
            const double time = (slot * heard.rows() + row) / 4096.0 - 0.5;
            Sample gain;
            for (const Component& path : truth) {
                gain += path.gain * Sample(turn(path.doppler * time));
            }
            heard.set(row, slot, gain);
            ones.set(row, slot, 1);
        }
    }
    const Run runs[] = {{{0, 128}, 63.5F}, {{128, 256}, 191.5F}};
    TapSamples samples(waveform);
    samples.measure(heard, ones, weights, 0, {}, runs, 2);
    Tap tap{{{}, 1.0F}, {{}, -0.5F}, {{}, 3.0F}};
    TapFit().prune(samples, tap, 4, 8);
    expect_near(static_cast<double>(tap.size()), 2, 0, "the number of paths");
    for (std::size_t i = 0; i < std::min(tap.size(), truth.size()); ++i) {
        expect_near(tap[i].doppler, truth[i].doppler, 2e-3, "a Doppler");
        expect_near(std::abs(tap[i].gain - truth[i].gain), 0, 2e-3, "a gain's error");
    }
}

/// Against the inner products of what the channel makes of single symbols.
void check_couplings(int bins)
{
    WaveformSettings settings;
    settings.delay_bins = 40;
    settings.doppler_bins = bins;
    const Waveform waveform(settings);
    Taps taps = make_taps(waveform);
    taps[1] = {{{0.6F, 0.2F}, 0.83F}};
    taps[4] = {{{-0.1F, 0.5F}, -0.61F}, {{0.3F, 0.1F}, 0.2F}};
    BlockChannel channel(waveform);
    channel.set(taps, {0, 40});
    channel.wrap(0, waveform.max_delay());
    const auto response = [&](int row, int lane) {
        Plane grid = make_plane(waveform);
        Plane time = make_plane(waveform);
        Plane out = make_plane(waveform);
        RowValues power(40);
        grid.set(row, lane, 1);
        DopplerTransform(bins, DopplerTransform::kToTime)(grid, time);
        channel.residual(make_plane(waveform), time, {0, 40}, out, power);
        std::vector<Sample> samples(waveform.block_length());
        out.store(samples.data());
        return samples;
    };
    Couplings couplings(waveform, 1);
    couplings.set(channel, 2);
    expect_near(static_cast<double>(couplings.offsets().size()), 3, 0, "the number of offsets");
    const std::vector<Sample> own = response(20, 5);
    const float* ties = couplings.from(20, 5);
    for (const int offset : couplings.offsets()) {
        for (int lane = 0; lane < bins; ++lane) {
            const std::vector<Sample> other = response(20 + offset, lane);
            Sample wanted;
            for (std::size_t n = 0; n < own.size(); ++n) {
                wanted += 2.0F * own[n] * std::conj(other[n]);
            }
            const Sample tie(ties[lane], ties[lane + couplings.apart()]);
            expect_near(std::abs(tie - wanted), 0, 0.02, "a tie's error");
        }
        ties += 2 * couplings.apart();
    }
}

/// A row and a column hear one ray. It is found, refined, and beamed at.
void check_surface()
{
    const std::vector<int> x{0, 0, 0, 0, 0, 1, 2, 3, 4};
    const std::vector<int> y{0, 1, 2, 3, 4, 0, 0, 0, 0};
    const int chains = 9;
    const int length = 7;
    PreambleFit::Model model;
    std::vector<Sample> frame(2 * std::size_t{length});
    for (int n = 0; n < length; ++n) {
        model.training.push_back(turn(n * (n + 1) / 14.0));
        model.of_sample.push_back(n - 3);
        frame[n] = frame[n + length] = Sample(model.training.back());
    }
    for (int i = 0; i < chains; ++i) {
        model.of_listener.push_back(
            {0, kTwoPi / 2 * (10.0 / 9 - x[i]), kTwoPi / 2 * (10.0 / 9 - y[i])});
    }
    const double scale = 9 / (length * kTwoPi * kTwoPi / 4 * (170.0 * 170 - 100 * 100));
    model.inverse_spread = {
        {{1.0 / 252, 0, 0}, {0, 170 * scale, 100 * scale}, {0, 100 * scale, 170 * scale}}};
    std::vector<Sample> heard(std::size_t{length} * chains);
    listen({{0, 0.33, 1.27, {0, 0, 1}, {0.5}}}, 1, {0, length, length, chains, x.data(), y.data()},
           frame.data(), heard.data());
    std::vector<PreambleFit::Wide> rows(heard.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
        rows[i] = heard[i % length * chains + i / length];
    }
    PreambleFit fit(model, rows.data());
    fit.taps(3, rows.data());
    const PreambleFit::Atom rough =
        search_cross({chains, x.data(), y.data(), 20, 3}, rows.data(), 3);
    fit.add(rough.delay, rough.theta);
    fit.refine(0, 1e-6, 1e-3, 8);
    const PreambleFit::Atom& found = fit.atoms()[0];
    expect_near(found.delay, 2, 0, "the ray's delay");
    expect_near(std::abs(found.gain), 0.5, 1e-4, "its size");
    expect_near(fit.left(), 0, 1e-8, "the power left");
    std::vector<float> phases(25);
    add_beams({{found.theta[1], found.theta[2], 1}}, 5, 5, phases.data());
    expect_near(std::abs(std::polar(1.0, 1.0 * phases[23]) - turn(-(4 * 0.33 + 3 * 1.27) / 2)), 0,
                1e-3, "the error in the beam's phase");
}

/// A near source is found on sides that fill no whole vector, and its lens gathers all of its wave.
void check_focus()
{
    const Aperture aperture{9, 7};
    const Wavefront source{0.3, -0.2, 0.1, 1.5};
    std::vector<Listener> listeners;
    std::vector<float> x;
    std::vector<float> y;
    std::vector<float> phases;
    for (int row = -4; row <= 4; ++row) {
        for (int column = -3; column <= 3; ++column) {
            listeners.push_back({0, row / 2.0, column / 2.0});
            x.push_back(static_cast<float>(row) / 2);
            y.push_back(static_cast<float>(column) / 2);
            phases.push_back(
                static_cast<float>(-kTwoPi / 2 * (row * source.u + column * source.v)));
        }
    }
    std::vector<Sample> wave(x.size());
    sample_wave(source, x.data(), y.data(), 63, wave.data());
    WaveFit fit(listeners, std::vector<Wide>(wave.begin(), wave.end()).data(), 0);
    const WaveFit::Fitted rough = fit.search(0.09, 0.06, 0.06);
    fit.add(rough.u, rough.v, rough.curvature);
    fit.settle();
    expect_near(fit.waves()[0].curvature, 0.1, 1e-4, "the curvature");
    add_lens(aperture, source, phases.data());
    std::vector<Reflection> sums;
    reflect_waves(aperture, {}, phases.data(), {{0.3, -0.2, 0.1}}, {{}}, sums);
    expect_near(sums[0].gain.real(), 1, 1e-4, "the focused gain");
}

/// A tone through a ray at the longest delay, in uneven pieces and beyond the buffer's room.
void check_stream()
{
    const Arrival ray{StreamChannel::kMaxDelay - 0.3, 1e-4, 1};
    const int count = 10'007;
    std::vector<Sample> tone(count);
    for (int n = 0; n < count; ++n) {
        tone[n] = Sample(turn(0.21 * n));
    }
    std::vector<Sample> out(count);
    StreamChannel channel;
    channel.begin({0, {ray}}, {count, {{ray.delay, ray.turns, Sample(turn(1e-4 * count))}}}, 0);
    for (int done = 0, take = 1; done < count; done += take, take += 37) {
        channel(&tone[done], std::min(take, count - done), &out[done]);
    }
    const Wide late = turn(-0.21 * (ray.delay + StreamChannel::kLatency));
    const Wide last = Wide(tone.back()) * late;
    expect_near(std::abs(Wide(out.back()) - last * turn(1e-4 * (count - 1))), 0, 0.01, "the error");

    const std::vector<Sample> waves(6, 1);
    const int wave_of = 0;
    std::vector<Sample> heard(30);
    hear_stream({ray}, &wave_of, {2, 3, 5, waves.data(), 1}, tone.data(), count - 10, heard.data());
    expect_near(std::abs(Wide(heard.back()) - last * turn(9e-4)), 0, 0.01, "the chains' error");
}

/// The fields of one path, whose profiles are the squared pulse, drift with the clock.
void check_frame_timing(double clock)
{
    WaveformSettings settings;
    settings.sync = true;
    settings.max_delay = 12;
    const Waveform waveform(settings);
    const auto period = static_cast<double>(waveform.sync_sequence().size());
    const double first = 1000.7;
    std::vector<Mark> marks;
    for (const int block : {0, 1, 2, 5, 9, 14, 19}) {
        const double begins = first + 2 * (1 + clock) * block * waveform.block_period();
        Field field;
        field.position = std::llround(begins) - 3;
        const double late = (begins - static_cast<double>(field.position)) / 2;
        for (int i = 0; i < Field::kPhases * period; ++i) {
            const double apart = std::remainder(1.0 * i / Field::kPhases - late, period);
            field.profile.push_back(static_cast<float>(std::pow(raised_cosine(apart), 2)));
        }
        marks.push_back({block, field});
    }
    const FrameTiming::Result found = FrameTiming(waveform)(marks);
    expect_near(1e6 * found.clock, 1e6 * clock, 0.2, "the clock offset in ppm");
    expect_near(found.position, first - settings.max_delay, 0.05, "the window's position");
}

/// Against the sum in its header, with an offset in DC, carrier and clock, over several tiles.
void check_matched_filter()
{
    const MatchedFilter::Request request{40.37, 80e-6, 0.021, {0.5F, -2.0F}};
    std::vector<Sample> x(5200);
    for (std::size_t n = 0; n < x.size(); ++n) {
        const auto time = static_cast<double>(n);
        x[n] = request.dc + Sample(turn(0.11 * time) + 0.5 * turn(-0.23 * time));
    }
    SampleStore store(0);
    store.append(x.data(), x.size());
    std::vector<Sample> y(2501);
    MatchedFilter()(store, request, static_cast<int>(y.size()), y.data());
    double worst = 0;
    for (std::size_t k = 0; k < y.size(); ++k) {
        const double instant = request.start + 2 * (1 + request.clock) * static_cast<double>(k);
        std::complex<double> wanted;
        for (int n = static_cast<int>(instant) - 2 * kPulseSpan; n < instant + 2 * kPulseSpan + 1;
             ++n) {
            wanted += std::complex<double>(x[n] - request.dc) *
                      turn(-request.carrier * (n - request.start) / 2) *
                      root_raised_cosine((instant - n) / 2) / 2.0;
        }
        worst = std::max(worst, std::abs(wanted - std::complex<double>(y[k])));
    }
    expect_near(worst, 0, 0.02, "the matched filter's worst error");
}

/// Each task runs once, on a worker that runs nothing else meanwhile; a fault reaches the caller.
void check_worker_pool(int workers)
{
    WorkerPool pool(workers);
    std::vector<int> runs(1000);
    std::vector<std::atomic<int>> busy(workers);
    std::atomic<int> clashes{0};
    const WorkerPool::Task count = [&](int worker, int index) {
        clashes += busy.at(worker)++;
        ++runs[index];
        --busy[worker];
    };
    pool.run(7, 7, count);
    pool.run(0, 400, count);
    int faults = 0;
    try {
        pool.run(0, 9, [](int /*worker*/, int index) { std::vector<int>(5).at(index); });
    } catch (const std::out_of_range&) {
        ++faults;
    }
    pool.run(400, 1000, count);
    expect_near(faults, 1, 0, "the number of faults");
    expect_near(clashes, 0, 0, "the number of tasks that shared a worker");
    expect_near(static_cast<double>(std::count(runs.begin(), runs.end(), 1)), 1000, 0,
                "the number of tasks that ran once");
}

} // namespace

int main()
{
    for (const std::string& target : simd_targets()) {
        set_simd_target(target);
        check_tap_fit();
        check_couplings(16);
        check_couplings(21);
        check_surface();
        check_focus();
        check_stream();
        check_matched_filter();
    }
    for (const double clock : {-100e-6, 0.0, 37e-6}) {
        check_frame_timing(clock);
    }
    for (const int workers : {1, 2, 5}) {
        check_worker_pool(workers);
    }
    std::cout << failures << " failures\n";
    return failures == 0 ? 0 : 1;
}
