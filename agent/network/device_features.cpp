#include "network/device_features.hpp"

#include <fstream>

#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <linux/ethtool.h>
#include <linux/genetlink.h>
#include <linux/sockios.h>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"

namespace weft::network {
namespace {

// From linux/netdev.h, which is newer than Debian 12's headers.
constexpr __u8 netdev_get = 1;
constexpr int netdev_ifindex = 1;
constexpr int netdev_xdp_features = 3;
constexpr std::uint64_t netdev_ndo_xmit = 4;

std::string sysctl_path(Family family, const std::string& device, const char* name) {
    return fmt::format("/proc/sys/net/{}/conf/{}/{}", family == Family::ipv4 ? "ipv4" : "ipv6",
                       device, name);
}

// Returns errno or zero.
template <class Command>
int ethtool(const std::string& device, Command& command) {
    const FileDescriptor socket_fd(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ifreq request{};
    device.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = reinterpret_cast<char*>(&command);
    return socket_fd.get() < 0 || ioctl(socket_fd.get(), SIOCETHTOOL, &request) < 0 ? errno : 0;
}

std::uint32_t ethtool_value_of(const std::string& device, std::uint32_t command) {
    ethtool_value value{.cmd = command};
    return ethtool(device, value) == 0 ? value.data : 0;
}

} // namespace

XdpFeatures::XdpFeatures() : netlink_(NETLINK_GENERIC) {
    Request request(GENL_ID_CTRL, 0, genlmsghdr{.cmd = CTRL_CMD_GETFAMILY, .version = 1});
    netlink_.ask(
        request.add_text(CTRL_ATTR_FAMILY_NAME, "netdev"), [this](const Received& message) {
            family_ = message.parse<genlmsghdr>().second.get<std::uint16_t>(CTRL_ATTR_FAMILY_ID);
        });
}

std::optional<bool> XdpFeatures::takes_redirected_frames(std::uint32_t ifindex) {
    std::optional<bool> answer;
    if (family_ != 0) {
        Request request(family_, 0, genlmsghdr{.cmd = netdev_get, .version = 1});
        netlink_.ask(request.add(netdev_ifindex, ifindex), [&](const Received& message) {
            answer = (message.parse<genlmsghdr>().second.get<std::uint64_t>(netdev_xdp_features) &
                      netdev_ndo_xmit) != 0;
        });
    }
    return answer;
}

bool strips_vlan_tags(const std::string& device) {
    return (ethtool_value_of(device, ETHTOOL_GFLAGS) & ETH_FLAG_RXVLAN) != 0;
}

int set_vlan_stripping(const std::string& device, bool strips) {
    const std::uint32_t others = ethtool_value_of(device, ETHTOOL_GFLAGS) & ~ETH_FLAG_RXVLAN;
    ethtool_value flags{.cmd = ETHTOOL_SFLAGS, .data = others | (strips ? ETH_FLAG_RXVLAN : 0)};
    return ethtool(device, flags);
}

bool has_gro(const std::string& device) {
    return ethtool_value_of(device, ETHTOOL_GGRO) != 0;
}

std::pair<std::uint32_t, std::uint32_t> receive_queues(const std::string& device) {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    ethtool(device, channels);
    return {channels.rx_count + channels.combined_count,
            std::max(channels.max_rx, channels.max_combined)};
}

std::optional<int> device_sysctl(Family family, const std::string& device, const char* name) {
    int value = 0;
    return std::ifstream(sysctl_path(family, device, name)) >> value ? std::optional(value)
                                                                     : std::nullopt;
}

int set_device_sysctl(Family family, const std::string& device, const char* name, int value) {
    if (device_sysctl(family, device, name) == value) {
        return 0;
    }
    return std::ofstream(sysctl_path(family, device, name)) << value << std::flush ? 0 : errno;
}

} // namespace weft::network
