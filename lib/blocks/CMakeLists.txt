add_library(gnuradio-hrisotfs SHARED
    bit_source.cc
    buffers.cc
    channel_emulator.cc
    clip_meter.cc
    demodulator.cc
    impairer.cc
    whole_frame_block.cc
    jcedd_receiver.cc
    ldpc_encoder.cc
    link_meter.cc
    modulator.cc
    packet_codec.cc
    packet_decoder.cc
    packet_encoder.cc
    radio_feed.cc
    records.cc
    stream_block.cc
    synchronizer.cc)
target_link_libraries(gnuradio-hrisotfs PUBLIC hrisotfs-core gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-digital gnuradio::gnuradio-fec)
set_target_properties(gnuradio-hrisotfs PROPERTIES EXPORT_NAME blocks)
install(TARGETS gnuradio-hrisotfs EXPORT hrisotfs-blocks LIBRARY DESTINATION ${LIBRARY_DIR})
# Most of each file's time goes on GNU Radio's headers, so the files are compiled as one.
set_target_properties(gnuradio-hrisotfs PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
