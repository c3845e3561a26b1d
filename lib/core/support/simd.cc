#include <hrisotfs/simd.h>

#include "support/checks.h"

#include <hwy/targets.h>

#include <atomic>
#include <cctype>
#include <cstdint>
#include <iterator>

namespace hrisotfs
{
namespace
{

// Read once: after a target is forced, Highway reports only that one.
const std::vector<std::int64_t>& available()
{
#ifdef HWY_COMPILE_ONLY_STATIC
    static const std::vector<std::int64_t> targets{HWY_STATIC_TARGET};
#else
    static const auto found = hwy::SupportedAndGeneratedTargets();
    static const std::vector<std::int64_t> targets(found.begin(), found.end());
#endif
    return targets;
}

std::string name_of(std::int64_t target)
{
    if (target == HWY_SCALAR || target == HWY_EMU128) {
        return "scalar";
    }
    if (target == HWY_AVX3) {
        return "avx512";
    }
    std::string name = hwy::TargetName(target);
    for (char& letter : name) {
        letter = static_cast<char>(std::tolower(letter));
    }
    return name.substr(0, name.find('_')); // neon, not neon_without_aes
}

std::atomic<int> chosen{0};

} // namespace

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    std::transform(available().begin(), available().end(), std::back_inserter(names), name_of);
    return names;
}

std::string simd_target() { return name_of(available()[chosen]); }

void set_simd_target(const std::string& name)
{
    chosen = require_choice("the SIMD target", name, simd_targets());
    hwy::SetSupportedTargetsForTest(available()[chosen]);
}

} // namespace hrisotfs
