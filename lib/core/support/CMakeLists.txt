target_sources(hrisotfs-core PRIVATE plane.cc random.cc simd.cc worker_pool.cc)
