// Chooses among the kernels that are compiled for each modulation.
#pragma once

/// The instance of a function template for a number of bits in a symbol.
// NOLINTBEGIN(bugprone-macro-parentheses): a template's name takes none
#define HRISOTFS_FOR_MODULATION(function, bits)                                                    \
    ((bits) == 1   ? function<1>                                                                   \
     : (bits) == 2 ? function<2>                                                                   \
     : (bits) == 4 ? function<4>                                                                   \
                   : function<6>)
// NOLINTEND(bugprone-macro-parentheses)
