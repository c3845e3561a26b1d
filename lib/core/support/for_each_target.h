// Compiles the file that HWY_TARGET_INCLUDE names once for each SIMD target. Every pass includes
// this header again, so it has no guard.
#include <hwy/foreach_target.h>

#include "support/vector-inl.h"

/// The function `name` of HWY_NAMESPACE, for the target that is chosen now. Use it under HWY_ONCE.
#define HRISOTFS_KERNEL(name)                                                                      \
    ([] {                                                                                          \
        HWY_EXPORT(name);                                                                          \
        return HWY_DYNAMIC_DISPATCH(name);                                                         \
    }())
