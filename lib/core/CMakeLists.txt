include(${CMAKE_CURRENT_LIST_DIR}/../../cmake/RequireVersion.cmake)

find_package(hwy CONFIG REQUIRED)
require_version(Highway "${hwy_VERSION}" 1.0.3)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    require_version(GCC ${CMAKE_CXX_COMPILER_VERSION} 11)
endif()
find_package(Threads REQUIRED)

add_library(hrisotfs-core SHARED)
# Each folder uses only those before it.
foreach(folder support modem coding channel surface sync estimation detection)
    add_subdirectory(${folder})
endforeach()
target_include_directories(hrisotfs-core
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/../../include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_features(hrisotfs-core PUBLIC cxx_std_17)
target_link_libraries(hrisotfs-core PRIVATE hwy::hwy Threads::Threads)
# One target for each vector width. The kernels keep vectors in structs, which SVE and RVV forbid.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    # Every such CPU has NEON. Left to choose at run time, Highway would also ask for AES, which
    # the kernels do not use and a Raspberry Pi 4 lacks. Highway 1.0 enables AES in the compiler
    # even so, unless it is told that it cannot detect the CPU.
    target_compile_definitions(hrisotfs-core PRIVATE HWY_COMPILE_ONLY_STATIC TOOLCHAIN_MISS_SYS_AUXV_H
        "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
else()
    target_compile_definitions(hrisotfs-core PRIVATE
        "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_SSE4|HWY_NEON|HWY_EMU128|HWY_SCALAR))")
endif()
target_compile_options(hrisotfs-core PRIVATE
    $<$<CONFIG:Release>:-funroll-loops> -fopenmp-simd -fno-math-errno -fno-trapping-math -fno-semantic-interposition
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    # These choose among the instructions that each target allows; they add none.
    target_compile_options(hrisotfs-core PRIVATE -mtune=icelake-server -mprefer-vector-width=512)
endif()
set_target_properties(hrisotfs-core PROPERTIES EXPORT_NAME core)
install(TARGETS hrisotfs-core EXPORT hrisotfs-core LIBRARY DESTINATION ${LIBRARY_DIR})
