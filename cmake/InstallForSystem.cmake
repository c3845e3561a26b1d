# What `make install` adds to what a wheel holds: the package's Python files, the hrisotfs command,
# and what C++ users need.
install(DIRECTORY python/gr_hrisotfs/ DESTINATION ${PACKAGE_DIR} PATTERN __pycache__ EXCLUDE)

file(RELATIVE_PATH PYTHON_DIR_FROM_BIN ${CMAKE_INSTALL_FULL_BINDIR}
     ${CMAKE_INSTALL_PREFIX}/${HRISOTFS_PYTHON_DIR})
configure_file(cmake/hrisotfs.in hrisotfs @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/hrisotfs TYPE BIN)

install(FILES MANIFEST.yml RENAME MANIFEST-${PROJECT_VERSION}.yml
        DESTINATION ${DATA_DIR}/gnuradio/manifests/hrisotfs)

include(CMakePackageConfigHelpers)
set(CONFIG_DIR ${CMAKE_INSTALL_LIBDIR}/cmake/hrisotfs)
write_basic_package_version_file(hrisotfs-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT hrisotfs-core NAMESPACE hrisotfs:: DESTINATION ${CONFIG_DIR})
install(EXPORT hrisotfs-blocks NAMESPACE hrisotfs:: DESTINATION ${CONFIG_DIR})
install(FILES cmake/hrisotfs-config.cmake ${PROJECT_BINARY_DIR}/hrisotfs-config-version.cmake
        DESTINATION ${CONFIG_DIR})
