# The core alone, with no GNU Radio and no Python, under ASan and UBSan.
cmake_minimum_required(VERSION 3.25)
project(hrisotfs-core-tests LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
add_compile_options(-O1 -g1 -Wno-psabi -fsanitize=address,undefined -fno-sanitize-recover=all)
add_compile_definitions(_GLIBCXX_ASSERTIONS)
add_link_options(-fsanitize=address,undefined)

set(LIBRARY_DIR lib)
add_subdirectory(../../lib/core core)
add_executable(core_test core_test.cc)
target_link_libraries(core_test PRIVATE hrisotfs-core)
add_executable(message_graph message_graph.cc)
target_include_directories(message_graph PRIVATE ../../lib/core)
target_link_libraries(message_graph PRIVATE hrisotfs-core hwy)
