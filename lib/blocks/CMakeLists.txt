add_library(gnuradio-hrisotfs SHARED
    bit_source.cc
    channel_emulator.cc
    demodulator.cc
    frame_block.cc
    jcedd_receiver.cc
    link_meter.cc
    modulator.cc
    records.cc
    stream_block.cc)
target_link_libraries(gnuradio-hrisotfs PUBLIC hrisotfs-core gnuradio::gnuradio-runtime)
install(TARGETS gnuradio-hrisotfs EXPORT hrisotfs LIBRARY DESTINATION ${LIBRARY_DIR})
