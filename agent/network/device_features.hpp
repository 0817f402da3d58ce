// What a device can do for XDP, and the settings that stand in its way.
#pragma once

#include "base/cleanup.hpp"
#include "network/links.hpp"

namespace weft::network {

// Asks the kernel, from Linux 6.3 on, whether devices can transmit frames that XDP redirects.
class XdpFeatures {
public:
    XdpFeatures();

    // Nothing if the kernel cannot tell.
    std::optional<bool> takes_redirected_frames(std::uint32_t ifindex);

private:
    Netlink netlink_;
    std::uint16_t family_ = 0;
};

// XDP does not see a tag that the NIC has stripped. The second returns errno or zero.
bool strips_vlan_tags(const std::string& device);
int set_vlan_stripping(const std::string& device, bool strips);

bool has_gro(const std::string& device);
// Those in use, and the most that it can have; zero if it does not tell.
std::pair<std::uint32_t, std::uint32_t> receive_queues(const std::string& device);

// /proc/sys/net/<family>/conf/<device>/<name>
std::optional<int> device_sysctl(Family family, const std::string& device, const char* name);
// Writes only if the value differs. Returns errno or zero.
int set_device_sysctl(Family family, const std::string& device, const char* name, int value);

} // namespace weft::network
