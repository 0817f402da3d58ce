// Writes ports, networks, paths and next hops into the maps.
#pragma once

#include <array>
#include <map>

#include "datapath/rule_store.hpp"

namespace weft::datapath {

using MacAddress = std::array<std::uint8_t, 6>;

struct HopKey {
    std::uint32_t device = 0;
    IpAddress address;
    std::uint32_t route_mtu = 0; // zero if the device's applies

    auto operator<=>(const HopKey&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const HopKey& key) {
        return Hash::combine(std::move(hash), key.device, key.address, key.route_mtu);
    }
};

// What a hop's record holds of its device.
struct HopDevice {
    MacAddress mac{};
    std::uint32_t mtu = 0;
    weft_outlet outlet{};
};

// Where packets for some destination go: nowhere, to this host, or to a neighbour.
struct NextHop {
    bool is_local = false;
    std::optional<HopKey> neighbour;
};

class Topology : Immovable {
public:
    using Hops = SharedIndices<HopKey>;

    Topology(const BpfObject& object, GracePeriods& grace);

    // Called for each new path and hop, to have it resolved before any packet uses it.
    std::function<void(const compiler::PathEnds&, std::uint32_t path)> on_new_path;
    Hops::Observer on_new_hop;

    Paths& paths() { return paths_; }
    [[nodiscard]] const Hops& hops() const { return hops_; }

    // Adds the port, or brings it up to date.
    void set_port(const weft_port& port) const;
    void set_network(std::uint32_t index, const weft_network& network) const;

    void route_path(std::uint32_t path, const NextHop& next_hop);
    void route_by_default(std::uint32_t network, Family family, const NextHop& next_hop);
    void set_hop_device(std::uint32_t hop, const HopDevice& device) const;
    void set_hop_mac(std::uint32_t hop, const std::optional<MacAddress>& mac) const;

    // There is one for each route MTU.
    void for_each_hop_to(std::uint32_t device, const IpAddress& address,
                         const std::function<void(std::uint32_t hop)>& visit) const;

    // The prefixes for which the default hops do not hold.
    void set_specific_routes(const std::vector<Prefix>& prefixes) const;
    void add_specific_route(const Prefix& prefix) const;

    // The prefixes from which GTP-U may come; none for any.
    void allow_peers(const std::vector<Prefix>& peers);

    // With the ifindex of each.
    void set_host_addresses(std::map<IpAddress, std::uint32_t> addresses);

private:
    void write_path(const compiler::PathEnds& ends, std::uint32_t index);
    void point(__u32& word, Hops::Lease& lease, const NextHop& next_hop);

    const BpfObject& object_;
    std::map<HopKey, std::uint32_t> ordered_hops_;
    Hops hops_;
    std::map<std::uint32_t, Hops::Lease> path_hops_;
    std::map<std::pair<std::uint32_t, Family>, Hops::Lease> default_hops_;
    Paths paths_;
    std::map<IpAddress, std::uint32_t> host_addresses_;
    std::vector<Prefix> allowed_peers_;
};

} // namespace weft::datapath
