#include "datapath/topology.hpp"

#include <arpa/inet.h>
#include <bpf/bpf.h>

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "base/log.hpp"
#include "datapath/address_blocks.hpp"

namespace weft::datapath {
namespace {

__u64 word_of(const MacAddress& mac) {
    __u64 word = 0;
    std::memcpy(&word, mac.data(), mac.size());
    return word;
}

// A device's VLAN never changes, so the two fields need not switch together.
void publish_outlet(weft_outlet& place, const weft_outlet& outlet) {
    publish(place.vlan, outlet.vlan);
    publish(place.ifindex, outlet.ifindex);
}

weft_host_address host_key(const IpAddress& address) {
    return {static_cast<__u32>(address.family()), to_record(address)};
}

} // namespace

Topology::Topology(const BpfObject& object, GracePeriods& grace)
    : object_(object), hops_(grace, WEFT_FIRST_HOP, WEFT_MAX_HOPS, "next hops"),
      paths_(grace, 0, WEFT_MAX_PATHS, "GTP-U peers") {
    paths_.on_added = std::bind_front(&Topology::write_path, this);
    paths_.on_removed = [this](const compiler::PathEnds&, std::uint32_t index) {
        path_hops_.erase(index);
    };
    hops_.on_removed = [this](const HopKey& key, std::uint32_t) { ordered_hops_.erase(key); };
    hops_.on_added = [this](const HopKey& key, std::uint32_t index) {
        ordered_hops_[key] = index;
        object_.hops[index] = {.device = key.device,
                               .family = static_cast<__u32>(key.address.family()),
                               .address = to_record(key.address)};
        if (on_new_hop) {
            on_new_hop(key, index);
        }
    };
}

void Topology::write_path(const compiler::PathEnds& ends, std::uint32_t index) {
    Bytes addresses;
    append(addresses, ends.local.octets());
    append(addresses, ends.remote.octets());
    object_.paths[index] = {.hop = WEFT_HOP_NONE,
                            .family = static_cast<__u16>(ends.remote.family()),
                            .address_sum = htons(~checksum(addresses)),
                            .local = to_record(ends.local),
                            .remote = to_record(ends.remote)};
    if (on_new_path) {
        on_new_path(ends, index);
    }
}

void Topology::set_port(const weft_port& port) const {
    for (std::uint32_t probe = 0; probe < WEFT_PORT_PROBES; probe++) {
        weft_port& entry = object_.ports[weft_port_entry(port.ifindex, port.vlan, probe)];
        if (entry.ifindex == 0) {
            weft_port hidden = port;
            hidden.ifindex = 0;
            entry = hidden;
            publish(entry.ifindex, port.ifindex);
            return;
        }
        if (entry.ifindex == port.ifindex && entry.vlan == port.vlan) {
            publish(entry.mtu, port.mtu);
            publish(entry.mac.word, port.mac.word);
            publish_outlet(entry.outlet, port.outlet);
            return;
        }
    }
    fail("the table of interfaces and VLANs is full; configure fewer networks");
}

void Topology::set_network(std::uint32_t index, const weft_network& network) const {
    object_.networks[index] = network;
}

void Topology::point(__u32& word, Hops::Lease& lease, const NextHop& next_hop) {
    Hops::Lease fresh;
    std::uint32_t index = next_hop.is_local ? WEFT_HOP_HOST : WEFT_HOP_NONE;
    if (next_hop.neighbour) {
        fresh = hops_.acquire(*next_hop.neighbour);
        index = fresh.index();
    }
    publish(word, index);
    lease = std::move(fresh);
}

void Topology::route_path(std::uint32_t path, const NextHop& next_hop) {
    point(object_.paths[path].hop, path_hops_[path], next_hop);
}

void Topology::route_by_default(std::uint32_t network, Family family, const NextHop& next_hop) {
    point(object_.networks[network].default_hop[static_cast<std::size_t>(family)],
          default_hops_[{network, family}], next_hop);
}

void Topology::set_hop_device(std::uint32_t hop, const HopDevice& device) const {
    weft_hop& record = object_.hops[hop];
    const std::uint32_t route_mtu = hops_.keys().at(hop).route_mtu;
    publish(record.source_mac.word, word_of(device.mac));
    publish(record.mtu, route_mtu != 0 ? std::min(route_mtu, device.mtu) : device.mtu);
    publish_outlet(record.outlet, device.outlet);
}

void Topology::set_hop_mac(std::uint32_t hop, const std::optional<MacAddress>& mac) const {
    publish(object_.hops[hop].destination_mac.word, mac ? word_of(*mac) : 0);
}

void Topology::for_each_hop_to(std::uint32_t device, const IpAddress& address,
                               const std::function<void(std::uint32_t)>& visit) const {
    for (auto hop = ordered_hops_.lower_bound({device, address});
         hop != ordered_hops_.end() && hop->first.device == device && hop->first.address == address;
         ++hop) {
        visit(hop->second);
    }
}

void Topology::set_specific_routes(const std::vector<Prefix>& prefixes) const {
    std::vector<std::uint64_t> words(object_.blocks.size());
    for (const Prefix& prefix : prefixes) {
        for_each_block(prefix, [&](std::size_t word, std::uint64_t bit) { words[word] |= bit; });
    }
    for (std::size_t i = 0; i < words.size(); i++) {
        publish(object_.blocks[i].routes, words[i]);
    }
}

void Topology::add_specific_route(const Prefix& prefix) const {
    for_each_block(prefix, [this](std::size_t word, std::uint64_t bit) {
        publish(object_.blocks[word].routes, object_.blocks[word].routes | bit);
    });
}

void Topology::set_host_addresses(std::map<IpAddress, std::uint32_t> addresses) {
    const int map = object_.fd(BpfMap::hosts);
    for (const auto& [address, ifindex] : host_addresses_) {
        if (!addresses.contains(address)) {
            const weft_host_address key = host_key(address);
            bpf_map_delete_elem(map, &key);
        }
    }
    for (const auto& [address, ifindex] : addresses) {
        const weft_host_address key = host_key(address);
        if (bpf_map_update_elem(map, &key, &ifindex, BPF_ANY) != 0) {
            log::warning("cannot note {} as this host's: {}", address.text(), error_text(errno));
        }
    }
    host_addresses_ = std::move(addresses);
}

// A peer that is on both lists is never off the map.
void Topology::allow_peers(const std::vector<Prefix>& peers) {
    const int map = object_.fd(BpfMap::peers);
    const auto key_of = [](const Prefix& peer) {
        return weft_peer_prefix{32U + peer.length, host_key(peer.address)};
    };
    for (const Prefix& peer : peers) {
        const weft_peer_prefix key = key_of(peer);
        const std::uint32_t allowed = 1;
        checked(bpf_map_update_elem(map, &key, &allowed, BPF_ANY), "cannot allow the GTP-U peer {}",
                peer.text());
    }
    publish(object_.state().checks_peers, peers.empty() ? 0 : 1);
    for (const Prefix& peer : std::exchange(allowed_peers_, peers)) {
        if (std::ranges::count(peers, peer) == 0) {
            const weft_peer_prefix key = key_of(peer);
            bpf_map_delete_elem(map, &key);
        }
    }
}

} // namespace weft::datapath
