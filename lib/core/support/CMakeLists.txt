target_sources(hrisotfs-core PRIVATE angles.cc plane.cc random.cc simd.cc worker_pool.cc)
