// The instruction set that the kernels run on. The best one is chosen at run time.
#pragma once

#include <string>
#include <vector>

namespace hrisotfs
{

/// The targets that this build holds and this CPU runs, best first. On x86-64 the last is
/// "scalar"; on arm64 there is only "neon".
std::vector<std::string> simd_targets();

std::string simd_target();

/// Applies to the whole process. Throws std::invalid_argument for a name not in simd_targets().
void set_simd_target(const std::string& name);

} // namespace hrisotfs
