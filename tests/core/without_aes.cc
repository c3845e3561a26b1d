// Preloaded, it makes an arm64 CPU look like a Raspberry Pi 4's, which has NEON and no AES.
#include <dlfcn.h>
#include <sys/auxv.h>

extern "C" unsigned long getauxval(unsigned long type) noexcept
{
    const auto real = reinterpret_cast<decltype(&getauxval)>(dlsym(RTLD_NEXT, "getauxval"));
    const unsigned long crypto = HWCAP_AES | HWCAP_PMULL | HWCAP_SHA1 | HWCAP_SHA2;
    return real(type) & ~(type == AT_HWCAP ? crypto : 0);
}
