# The core alone, with no GNU Radio and no Python; under ASan and UBSan unless SANITIZE is empty.
cmake_minimum_required(VERSION 3.25)
project(hrisotfs-core-tests LANGUAGES CXX)

set(SANITIZE address,undefined CACHE STRING "What -fsanitize takes")
option(NATIVE "Build the kernels for this CPU alone, which takes a third of the time")
set(CMAKE_CXX_STANDARD 17)
if(NATIVE)
    add_compile_options(-march=native)
    add_compile_definitions(HWY_COMPILE_ONLY_STATIC)
endif()
add_compile_options(-Wno-psabi)
add_compile_definitions(_GLIBCXX_ASSERTIONS)
if(SANITIZE)
    add_compile_options(-O1 -g1 -fsanitize=${SANITIZE} -fno-sanitize-recover=all)
    # The same checks in less code: ASan's as calls, and loops that are not unrolled. The largest
    # kernel then compiles in a quarter of the time.
    add_compile_options("$<$<CXX_COMPILER_ID:GNU>:-fno-tree-loop-optimize>"
        "$<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>")
    add_link_options(-fsanitize=${SANITIZE})
endif()

set(LIBRARY_DIR lib)
add_subdirectory(../../lib/core core)
foreach(program core_test parts_test message_graph)
    add_executable(${program} ${program}.cc)
    target_include_directories(${program} PRIVATE ../../lib/core)
    target_link_libraries(${program} PRIVATE hrisotfs-core hwy)
endforeach()
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
    add_library(without_aes MODULE without_aes.cc)
endif()
