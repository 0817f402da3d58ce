#include "datapath/group_rig.hpp"

#include <algorithm>
#include <fstream>

#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <fmt/ranges.h>

namespace weft::test {
namespace {

constexpr const char* outlet_name = "outlet";

TunDevice make_outlet() {
    checked(unshare(CLONE_NEWNET), "cannot make a network namespace");
    std::ofstream("/proc/sys/net/ipv6/conf/default/disable_ipv6") << 1; // keeps the device silent
    TunDevice outlet(outlet_name, TunDevice::Layer::ethernet);
    const FileDescriptor control(
        checked(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "cannot open a socket"));
    ifreq request{};
    outlet.name().copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_flags = IFF_UP;
    checked(ioctl(control.get(), SIOCSIFFLAGS, &request), "cannot bring the outlet up");
    return outlet;
}

RigSettings through(const TunDevice& outlet, RigSettings settings) {
    settings.outlet = outlet.ifindex();
    return settings;
}

} // namespace

GroupRig::GroupRig(RigSettings settings)
    : outlet_(make_outlet()), rig(through(outlet_, settings)) {}

std::vector<Outcome> GroupRig::send(const Bytes& frame) {
    const Outcome outcome = rig.run(frame);
    if (outcome.fate != "handover") {
        return {outcome};
    }
    rig.finish_handover(outcome.frame);
    std::vector<Outcome> copies;
    Bytes buffer;
    for (ByteView copy = outlet_.read(buffer); !copy.empty(); copy = outlet_.read(buffer)) {
        copies.push_back(read_forwarded({copy.begin(), copy.end()}));
    }
    return copies;
}

std::string GroupRig::fates(const Bytes& frame) {
    std::vector<std::string> fates;
    std::ranges::transform(send(frame), std::back_inserter(fates), &Outcome::fate);
    std::ranges::sort(fates);
    return fmt::to_string(fmt::join(fates, ", "));
}

void GroupRig::sweep(Clock::duration later) {
    rig.store.stations().sweep(Clock::now() + later,
                               [](std::uint32_t) { return std::chrono::minutes(1); });
}

} // namespace weft::test
