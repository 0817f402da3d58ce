// Carries a plan out: Weft's own devices, the programs on the interfaces, and their records.
#pragma once

#include <list>

#include "base/tun_device.hpp"
#include "datapath/attachment.hpp"
#include "datapath/topology.hpp"
#include "network/device_features.hpp"
#include "network/plan.hpp"

namespace weft::network {

class Interfaces : Immovable {
public:
    struct Network {
        std::string lookup_device; // policy rules see its uplink as coming from here
        std::uint32_t n6_device = 0;
        std::uint32_t egress_device = 0; // zero for any
    };

    Interfaces(Netlink& netlink, const Plan& plan, const datapath::BpfObject& object,
               datapath::Topology& topology, datapath::XdpMode mode);

    // Frames written to it enter the datapath.
    [[nodiscard]] const TunDevice& injector() const { return devices_.front(); }
    [[nodiscard]] const std::vector<Network>& networks() const { return networks_; }
    [[nodiscard]] const Links& links() const { return links_; }
    [[nodiscard]] bool is_port(std::uint32_t ifindex) const {
        return ports_.contains({ifindex, 0});
    }
    [[nodiscard]] datapath::HopDevice hop_device(std::uint32_t ifindex) const;
    // "eth1 (native XDP), ..."
    [[nodiscard]] std::string summary() const;

    void reread_links();
    // Returns whether any interface gained or lost the ability to transmit from XDP.
    bool check_outlets();

private:
    struct Attached {
        datapath::XdpAttachment xdp;
        Cleanup tc;
        std::optional<bool> transmits;
    };

    const TunDevice& add_device(const Link* vlan_parent);
    void add_network(const PlannedNetwork& planned);
    void take_all_frames(const Link& link);
    std::uint32_t vlan_device(const Link& parent, const N6Side& side);
    void add_gateways(const N6Side& side, std::uint32_t device, std::uint32_t table);
    weft_port& port(std::uint32_t ifindex, std::uint16_t vlan);
    void attach(const Link& link);
    [[nodiscard]] bool may_receive_merged_frames() const;
    [[nodiscard]] weft_outlet outlet_of(std::uint32_t ifindex) const;
    void publish_ports();

    Netlink& netlink_;
    const datapath::BpfObject& object_;
    datapath::Topology& topology_;
    datapath::XdpMode mode_;
    XdpFeatures features_;
    Links links_;
    std::list<TunDevice> devices_;
    std::vector<Network> networks_;
    std::map<std::pair<std::uint32_t, std::uint16_t>, weft_port> ports_;
    std::vector<Cleanup> changes_;
    datapath::XdpAttachment injector_xdp_;
    std::map<std::uint32_t, Attached> attached_;
};

} // namespace weft::network
