#include "testbed/host.hpp"

#include <fstream>

#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <sys/mman.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::lab {
namespace {

FileDescriptor current_namespace() {
    return FileDescriptor(checked(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC),
                                  "cannot open the network namespace"));
}

// Going on in the wrong namespace could change the wrong interfaces.
Cleanup way_back() {
    return Cleanup([home = std::make_shared<FileDescriptor>(current_namespace())] {
        if (setns(home->get(), CLONE_NEWNET) < 0) {
            std::abort();
        }
    });
}

FileDescriptor new_namespace() {
    Cleanup leave = way_back();
    if (unshare(CLONE_NEWNET) < 0) {
        leave.dismiss();
        fail("cannot make a network namespace: {}; run as root", error_text(errno));
    }
    return current_namespace();
}

} // namespace

Host::Host(EventLoop& loop) : loop_(loop), namespace_(new_namespace()) {
    set_sysctl("ipv6/conf/default/accept_dad", 0);
    set_sysctl("ipv6/conf/default/router_solicitations", 0);
    set_sysctl("ipv4/conf/all/rp_filter", 0);
    set_sysctl("ipv4/conf/default/rp_filter", 0);
    run("ip link set lo up");
}

Host::Host(EventLoop& loop, Current /*unused*/) : loop_(loop), namespace_(current_namespace()) {
    // Without this right, enter() would abort on its way back.
    if (setns(fd(), CLONE_NEWNET) < 0) {
        fail("cannot enter the network namespace: {}; run as root", error_text(errno));
    }
}

std::string Host::path() const {
    return fmt::format("/proc/{}/fd/{}", getpid(), fd());
}

Cleanup Host::enter() const {
    Cleanup leave = way_back();
    checked(setns(fd(), CLONE_NEWNET), "cannot enter a network namespace");
    return leave;
}

std::string Host::output_of(std::string_view command) const {
    const auto words = split(command, ' ');
    Process process(loop_, fd(), Command(words.begin(), words.end()));
    process.finish(std::chrono::seconds(60));
    return process.output();
}

void Host::run_ip_batch(const std::string& commands) const {
    const FileDescriptor script(
        checked(memfd_create("commands", MFD_CLOEXEC), "cannot create a file"));
    const std::string path = fmt::format("/proc/{}/fd/{}", getpid(), script.get());
    std::ofstream(path) << commands;
    run("ip -batch " + path);
}

void Host::set_sysctl(std::string_view name, int value) const {
    const Cleanup leave = enter();
    if (!(std::ofstream(fmt::format("/proc/sys/net/{}", name)) << value << std::flush)) {
        fail("cannot set {}: {}", name, error_text(errno));
    }
}

std::uint32_t Host::ifindex(const std::string& interface) const {
    const Cleanup leave = enter();
    const std::uint32_t index = if_nametoindex(interface.c_str());
    if (index == 0) {
        fail("the lab has no interface {}", interface);
    }
    return index;
}

std::uint64_t Host::packets_received(std::string_view name_start) const {
    auto table = make<std::ifstream>("/proc/thread-self/net/dev");
    std::uint64_t total = 0;
    for (std::string line; std::getline(table, line);) {
        const auto columns = split(line, ' ');
        if (columns.size() > 2 && columns[0].starts_with(name_start)) {
            total += parse_number<std::uint64_t>(columns[2]).value_or(0);
        }
    }
    return total;
}

void connect(const Plug& one, const Plug& other) {
    one.host.run(fmt::format("ip link add {} type veth peer name {} netns {}", one.interface,
                             other.interface, other.host.path()));
    for (const Plug* plug : {&one, &other}) {
        for (const std::string& address : plug->addresses) {
            plug->host.run(fmt::format("ip address add {} dev {}", address, plug->interface));
        }
        plug->host.run(fmt::format("ip link set {} up", plug->interface));
        // Only while the link is up does GRO tell its peer that it takes frames from XDP.
        plug->host.run(fmt::format("ethtool -K {} tx off gro on", plug->interface));
    }
}

} // namespace weft::lab
