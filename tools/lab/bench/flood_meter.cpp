#include "bench/flood_meter.hpp"

#include <algorithm>
#include <cmath>

#include <linux/if_packet.h>
#include <sys/socket.h>

#include "base/error.hpp"

namespace weft::lab {
namespace {

constexpr std::uint32_t copies_per_round = 20'000;

double time_round(const Flood& flood) {
    const Cleanup leave = flood.host.enter();
    const FileDescriptor socket_fd(
        checked(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), "cannot open a packet socket"));
    const sockaddr_ll entrance{.sll_family = AF_PACKET,
                               .sll_ifindex = static_cast<int>(flood.host.ifindex(flood.entrance))};
    const std::uint32_t frames = std::max(copies_per_round / flood.copies, 1U);
    const std::uint64_t before = flood.host.packets_received(flood.exits);
    const auto start = Clock::now();
    for (std::uint32_t i = 0; i < frames; i++) {
        checked(sendto(socket_fd.get(), flood.frame.data(), flood.frame.size(), 0,
                       reinterpret_cast<const sockaddr*>(&entrance), sizeof(entrance)),
                "cannot send a frame");
    }
    const std::chrono::duration<double, std::nano> elapsed = Clock::now() - start;
    const std::uint64_t wanted = std::uint64_t{frames} * flood.copies;
    const auto arrived = [&] { return flood.host.packets_received(flood.exits) - before; };
    // The kernel may put some of the work off when the CPU is contended; the median sheds such
    // rounds.
    for (int tries = 0; tries < 10 && arrived() < wanted * 99 / 100; tries++) {
        flood.host.loop().run_until([] { return false; }, std::chrono::milliseconds(20));
    }
    return arrived() < wanted * 99 / 100 ? INFINITY : elapsed.count() / static_cast<double>(wanted);
}

} // namespace

std::vector<Samples> measure_floods(const std::vector<Flood>& floods, unsigned rounds) {
    const Cleanup unpin = pin_to_this_cpu();
    std::vector<Samples> costs(floods.size());
    for (unsigned round = 0; round < rounds; round++) {
        for (std::size_t i = 0; i < floods.size(); i++) {
            costs[i].push_back(time_round(floods[i]));
        }
    }
    if (std::ranges::any_of(costs,
                            [](const Samples& samples) { return std::isinf(median(samples)); })) {
        fail("copies were lost in most rounds; is net.core.netdev_max_backlog below their number?");
    }
    return costs;
}

void make_bridge(const Host& host, std::uint32_t ports) {
    host.set_sysctl("ipv6/conf/default/disable_ipv6", 1);
    std::string commands = "link add bridge0 up type bridge mcast_snooping 0\n";
    for (std::uint32_t port = 0; port <= ports; port++) {
        commands += fmt::format(
            "link add port{0} up master bridge0 type veth peer name {1}\nlink set {1} up\n", port,
            port == 0 ? "in" : fmt::format("out{}", port));
    }
    host.run_ip_batch(commands);
    // A port forwards only once the kernel has noticed its carrier, which it does in batches.
    const auto deadline = Clock::now() + std::chrono::minutes(1);
    while (host.output_of("bridge link").contains("state disabled") && Clock::now() < deadline) {
        host.loop().run_until([] { return false; }, std::chrono::milliseconds(200));
    }
}

} // namespace weft::lab
