#include "host/privileges.hpp"

#include <array>

#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::host {
namespace {

void check_capabilities() {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
    checked(syscall(SYS_capget, &header, sets.data()), "cannot read the process's capabilities");
    const auto has = [&](unsigned capability) {
        return (sets.at(capability / 32).effective >> capability % 32 & 1U) != 0;
    };
    std::string missing;
    for (const auto& [present, name] :
         {std::pair(has(CAP_NET_ADMIN), "CAP_NET_ADMIN"),
          std::pair(has(CAP_BPF) || has(CAP_SYS_ADMIN), "CAP_BPF"),
          std::pair(has(CAP_PERFMON) || has(CAP_SYS_ADMIN), "CAP_PERFMON")}) {
        if (!present) {
            missing += fmt::format("{}{}", missing.empty() ? "" : ", ", name);
        }
    }
    if (!missing.empty()) {
        fail("the process lacks {}; run it as root, or grant it that", missing);
    }
}

void check_kernel() {
    utsname system{};
    checked(uname(&system), "cannot read the kernel's version");
    const std::string_view release = system.release;
    const auto parts = split(release.substr(0, release.find_first_not_of("0123456789.")), '.');
    if (parts.size() >= 2 &&
        std::pair(parse_number<unsigned>(parts[0]).value_or(0),
                  parse_number<unsigned>(parts[1]).value_or(0)) < std::pair(6U, 1U)) {
        fail("Linux {} is too old; boot 6.1 or later", release);
    }
}

} // namespace

void check_privileges_and_kernel() {
    check_capabilities();
    check_kernel();
}

} // namespace weft::host
