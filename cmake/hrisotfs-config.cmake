# find_package(hrisotfs) gives hrisotfs::core, which needs no GNU Radio.
# With COMPONENTS blocks it gives hrisotfs::blocks too; GNU Radio's own files then need language C.
include(${CMAKE_CURRENT_LIST_DIR}/hrisotfs-core.cmake)
if("blocks" IN_LIST hrisotfs_FIND_COMPONENTS)
    include(CMakeFindDependencyMacro)
    enable_language(C)
    find_dependency(Gnuradio 3.10.2)
    include(${CMAKE_CURRENT_LIST_DIR}/hrisotfs-blocks.cmake)
endif()
