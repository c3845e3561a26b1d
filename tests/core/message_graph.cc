// Runs the factor graph of detector mp on numbers from standard input, for the test that compares
// it with the equations. Prints each gain's posterior, then the LLRs.
#include "detection/mp/mp_graph.h"

#include <iostream>

int main()
{
    using namespace hrisotfs;
    WaveformSettings settings;
    settings.scramble = false;
    int iterations = 0;
    float gain_variance = 0;
    float noise = 0;
    float damping = 0;
    GainPrior prior{};
    std::cin >> settings.delay_bins >> settings.doppler_bins >> settings.max_delay >> iterations >>
        gain_variance >> noise >> damping >> prior.activity >> prior.variance;
    const Waveform waveform(settings);
    const auto read = [] {
        float real = 0;
        float imaginary = 0;
        std::cin >> real >> imaginary;
        return Sample(real, imaginary);
    };
    std::vector<Sample> cells(waveform.block_length());
    std::generate(cells.begin(), cells.end(), read);
    Plane grid = make_plane(waveform);
    grid.load(cells.data());

    MessageGraph graph(waveform);
    graph.reset(grid);
    for (int delay = 0; delay <= settings.max_delay; ++delay) {
        graph.set_doppler(delay, read().real());
        graph.set_gain(delay, read(), gain_variance);
    }
    std::vector<GainBelief> beliefs(settings.max_delay + 1);
    for (int iteration = 0; iteration < iterations; ++iteration) {
        graph.project();
        graph.update_gains(std::vector<GainPrior>(beliefs.size(), prior), noise, beliefs);
        graph.update_symbols(noise, damping, iteration);
    }
    for (const GainBelief& belief : beliefs) {
        std::cout << belief.activity << ' ' << belief.mean.real() << ' ' << belief.mean.imag()
                  << ' ' << belief.variance << ' ';
    }
    std::vector<float> llrs(waveform.bits_per_block());
    std::vector<std::uint8_t> bits(llrs.size());
    Demapper(waveform).decide(graph.evidence(), llrs.data(), bits.data());
    for (const float llr : llrs) {
        std::cout << llr << ' ';
    }
}
