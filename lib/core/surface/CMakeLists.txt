target_sources(hrisotfs-core PRIVATE beams.cc cross_search.cc listening.cc preamble_fit.cc
               wave_fit.cc wave_search.cc)
