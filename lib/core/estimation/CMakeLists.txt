target_sources(hrisotfs-core PRIVATE block_channel.cc channel_estimator.cc phase_tracker.cc pilot_fit.cc residual.cc tap_fit.cc tap_samples.cc)
