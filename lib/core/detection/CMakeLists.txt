target_sources(hrisotfs-core PRIVATE adaptive_receiver.cc block_io.cc demapper.cc frame_schedule.cc group_decoder.cc receiver.cc)
add_subdirectory(ep)
add_subdirectory(mp)
