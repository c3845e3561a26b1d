target_sources(hrisotfs-core PRIVATE doppler_transform.cc modem.cc pulse.cc waveform.cc)
