# Only one Python imports GNU Radio, and it need not be the first on PATH.
function(_imports_gnuradio result candidate)
    execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(failed)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT SKBUILD)
    find_program(Python_EXECUTABLE NAMES python3 VALIDATOR _imports_gnuradio)
    if(NOT Python_EXECUTABLE)
        message(FATAL_ERROR "No python3 on PATH imports GNU Radio. Run scripts/setup.sh --packages-only, "
                            "or pass -DPython_EXECUTABLE=...")
    endif()
    execute_process(COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX}
                    OUTPUT_VARIABLE HRISOTFS_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE
                    COMMAND_ERROR_IS_FATAL ANY)
endif()
