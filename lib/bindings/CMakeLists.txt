pybind11_add_module(_core NO_EXTRAS channel.cc coding.cc core.cc stream.cc surface.cc wavefront.cc)
target_include_directories(_core PRIVATE ../core)
target_compile_definitions(_core PRIVATE HRISOTFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(_core PRIVATE hrisotfs-core)

pybind11_add_module(_blocks NO_EXTRAS blocks.cc)
target_include_directories(_blocks PRIVATE ../blocks)
target_link_libraries(_blocks PRIVATE gnuradio-hrisotfs)

install(TARGETS _core _blocks LIBRARY DESTINATION ${PACKAGE_DIR})
