target_sources(hrisotfs-core PRIVATE block_decoder.cc demapper.cc receiver.cc)
add_subdirectory(ep)
add_subdirectory(mp)
