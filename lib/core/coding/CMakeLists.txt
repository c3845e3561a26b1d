target_sources(hrisotfs-core PRIVATE base_graphs.cc choice.cc header.cc layered_decoder.cc layout.cc ldpc.cc
    ldpc_decoder.cc lifted_graph.cc signs.cc)
