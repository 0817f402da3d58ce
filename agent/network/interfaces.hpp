// Carries a plan out: Weft's own devices, the programs on the interfaces, and their records.
#pragma once

#include <list>

#include "base/tun_device.hpp"
#include "datapath/attachment.hpp"
#include "datapath/topology.hpp"
#include "network/device_features.hpp"
#include "network/own_devices.hpp"
#include "network/plan.hpp"

namespace weft::network {

struct AttachSettings {
    datapath::XdpMode mode = datapath::XdpMode::automatic;
    std::filesystem::path pin_directory;
    std::uint64_t generation = 0;
};

// Until switch_over(), what this adds to the host goes with it, and earlier programs keep running.
class Interfaces : Immovable {
public:
    struct Network {
        std::string lookup_device; // policy rules see its uplink as coming from here
        std::uint32_t n6_device = 0;
        std::uint32_t egress_device = 0; // zero for any
    };

    Interfaces(Netlink& netlink, const Plan& plan, const datapath::BpfObject& object,
               datapath::Topology& topology, AttachSettings settings);

    void attach_programs();
    void switch_over();
    // Of earlier agents, once no packet is in their programs.
    void remove_leftovers();

    struct Attached {
        std::string name;
        bool is_ethernet = false;
        bool is_native = false;
        std::optional<bool> transmits; // from XDP, rather than through the kernel
    };
    // By ifindex.
    [[nodiscard]] const std::map<std::uint32_t, Attached>& attached() const { return attached_; }
    [[nodiscard]] const auto& ports() const { return ports_; }
    // Whether an interface that has a program no longer exists.
    [[nodiscard]] bool has_lost_one() const;
    // The kernel removes routes when their link goes down.
    void mend_routes();

    // Frames written to it enter the datapath.
    [[nodiscard]] const TunDevice& injector() const { return devices_.first(); }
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
    void add_network(const PlannedNetwork& planned);
    void take_all_frames(const Link& link);
    std::uint32_t vlan_device(const Link& parent, const N6Side& side);
    void add_gateways(const N6Side& side, std::uint32_t device, std::uint32_t table);
    weft_port& port(std::uint32_t ifindex, std::uint16_t vlan);
    void attach(const Link& link, Attached& attached);
    void attach_tc(datapath::BpfProgram program, std::uint32_t ifindex, const std::string& name,
                   datapath::TcHook hook);
    void stop_vlan_stripping(const Link& link);
    [[nodiscard]] bool may_receive_merged_frames() const;
    [[nodiscard]] weft_outlet outlet_of(std::uint32_t ifindex) const;
    void publish_ports();

    Netlink& netlink_;
    const datapath::BpfObject& object_;
    datapath::Topology& topology_;
    AttachSettings settings_;
    XdpFeatures features_;
    Links links_;
    Footprint footprint_;
    OwnDevices devices_;
    datapath::XdpLinks xdp_links_;
    std::vector<Network> networks_;
    std::map<std::pair<std::uint32_t, std::uint16_t>, weft_port> ports_;
    std::vector<Route> routes_;
    Cleanup undo_routes_;
    std::vector<Cleanup> filters_;
    std::set<std::uint32_t> filtered_; // the interfaces that have this generation's TC programs
    std::map<std::uint32_t, Attached> attached_;
};

} // namespace weft::network
