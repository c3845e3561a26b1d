# One build for `cmake --install` and for pip, which sets SKBUILD.
cmake_minimum_required(VERSION 3.25)
project(gr-hrisotfs VERSION 0.1.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wno-psabi)

include(GNUInstallDirs)
include(cmake/FindGnuradioPython.cmake)

# In any other order Python::Module is defined twice.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
set(ENABLE_PYTHON OFF CACHE BOOL "" FORCE)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital fec)

if(SKBUILD)
    set(PACKAGE_DIR gr_hrisotfs)
    set(LIBRARY_DIR gr_hrisotfs)
    set(DATA_DIR ${SKBUILD_DATA_DIR}/share)
    set(CMAKE_INSTALL_RPATH "$ORIGIN")
else()
    set(PACKAGE_DIR ${HRISOTFS_PYTHON_DIR}/gr_hrisotfs)
    set(LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
    set(DATA_DIR ${CMAKE_INSTALL_DATADIR})
    set(CMAKE_INSTALL_RPATH ${CMAKE_INSTALL_FULL_LIBDIR})
endif()

add_subdirectory(lib/core)
add_subdirectory(lib/blocks)
add_subdirectory(lib/bindings)

install(DIRECTORY grc/ DESTINATION ${DATA_DIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${DATA_DIR}/gr-hrisotfs/examples PATTERN __pycache__ EXCLUDE)
if(NOT SKBUILD)
    include(cmake/InstallForSystem.cmake)
endif()
