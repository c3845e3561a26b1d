target_sources(hrisotfs-core PRIVATE mp_detector.cc mp_graph.cc)
