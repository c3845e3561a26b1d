// Two frames of test bits from the modulator to the receiver, as a C++ flowgraph.
#include <gnuradio/hrisotfs/link_blocks.h>
#include <gnuradio/top_block.h>

#include <iostream>

int main()
{
    const hrisotfs::Waveform waveform;
    const auto frame_bits = waveform.bits_per_block() * waveform.blocks_per_frame();
    const auto source = gr::hrisotfs::make_bit_source(0, 2 * frame_bits);
    const auto modulator = gr::hrisotfs::make_modulator(waveform);
    const auto receiver = gr::hrisotfs::make_jcedd_receiver(waveform, {}, false);
    const auto meter = gr::hrisotfs::link_meter::make(waveform, 0);

    const auto graph = gr::make_top_block("round_trip");
    graph->connect(source, 0, modulator, 0);
    graph->connect(modulator, 0, receiver, 0);
    graph->connect(receiver, 0, meter, 0);
    graph->run();

    const gr::hrisotfs::meter_totals totals = meter->totals();
    std::cout << totals.bit_errors << " errors in " << totals.blocks << " blocks\n";
}
