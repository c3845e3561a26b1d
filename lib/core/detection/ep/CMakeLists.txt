target_sources(hrisotfs-core PRIVATE ep_detector.cc equalizer.cc llr_tempering.cc prior.cc stopping.cc)
