target_sources(hrisotfs-core PRIVATE array_factors.cc counts.cc doppler_basis.cc emulator.cc impairer.cc path.cc
               stream_channel.cc wavefront.cc)
