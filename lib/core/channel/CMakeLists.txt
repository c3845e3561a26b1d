target_sources(hrisotfs-core PRIVATE doppler_basis.cc emulator.cc impairer.cc path.cc)
