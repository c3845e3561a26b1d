target_sources(hrisotfs-core PRIVATE
    band_solver.cc burst_search.cc couplings.cc ep_detector.cc ep_steps.cc
    turbo_detector.cc equalizer.cc llr_tempering.cc prior.cc stopping.cc)
