target_sources(hrisotfs-core PRIVATE frame_timing.cc matched_filter.cc sync_field.cc synchronizer.cc)
