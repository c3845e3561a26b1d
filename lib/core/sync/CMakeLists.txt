target_sources(hrisotfs-core PRIVATE clipping.cc field_evidence.cc frame_timing.cc frame_writer.cc
    image_meter.cc matched_filter.cc pilot_probe.cc sample_store.cc sync_field.cc synchronizer.cc
    tone_fit.cc tone_notch.cc)
