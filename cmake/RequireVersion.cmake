# find_package's own refusal of an old version reads as if the package were missing.
function(require_version name found least)
    if(found VERSION_LESS least)
        message(FATAL_ERROR "${name} ${found} is too old; gr-hrisotfs needs ${least} or later.")
    endif()
endfunction()
