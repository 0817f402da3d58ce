// The BPF programs and maps, loaded into the kernel.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <vector>

#include "base/file_descriptor.hpp"
#include "base/ip_address.hpp"
#include "datapath/mapped_array.hpp"
#include "weft/drop_reasons.h"
#include "weft/groups.h"
#include "weft/inspection.h"
#include "weft/rules.h"
#include "weft/topology.h"

struct weft_bpf;

namespace weft::datapath {

struct DatapathSettings {
    std::uint32_t slots = 0;
    std::vector<IpAddress> tunnel_addresses;
    std::uint32_t sessions = 0; // with those that the configuration implies
    std::uint32_t max_macs = 65536;
    std::uint32_t floods_per_second = 1000;
    std::uint32_t tcp_mss = 0;
    std::uint32_t notices_per_second = 1000; // these two on each CPU
    std::uint32_t slow_packets_per_second = 20000;
    std::vector<std::uint16_t> spread_cpus;
};

enum class BpfProgram : std::uint8_t { xdp, pipeline, inject, handover, vlan_tag, layer3 };
enum class BpfMap : std::uint8_t { prefixes, hosts, peers, events, alarms, captures };
enum class Chunked : std::uint8_t { steps, accounts, limiters, sieves };

class BpfObject : Immovable {
    struct Destroy {
        void operator()(weft_bpf* skeleton) const;
    };
    std::unique_ptr<weft_bpf, Destroy> skeleton_;

public:
    // `sequences` is an earlier datapath's map of that name, if there is one.
    explicit BpfObject(const DatapathSettings& settings, const FileDescriptor& sequences = {});

    // A second instance of the programs on the same maps, which writes `trace` and nothing else.
    struct Explaining {
        std::unique_ptr<weft_bpf, Destroy> skeleton;
        int pipeline = -1;
        int handover = -1;
        MappedArray<weft_trace> trace;
    };
    [[nodiscard]] Explaining load_for_explaining() const;

    [[nodiscard]] int fd(BpfProgram program) const;
    [[nodiscard]] int fd(BpfMap map) const;
    [[nodiscard]] const weft_settings& settings() const;
    [[nodiscard]] weft_state& state() const;

    // Every map and program.
    [[nodiscard]] std::vector<std::pair<std::string, int>> by_name() const;

    [[nodiscard]] int first_chunk(Chunked map) const;
    // Takes as long as wait_for_packets().
    [[nodiscard]] std::vector<FileDescriptor> add_chunks(Chunked map, std::uint32_t first,
                                                         std::uint32_t count) const;

    // Returns when every packet that was in the datapath at the call has left it.
    void wait_for_packets() const;

    MappedArray<weft_slot> slots;
    MappedArray<weft_meter_link> links;
    std::span<weft_port> ports;
    std::span<weft_network> networks;
    MappedArray<weft_path> paths;
    MappedArray<weft_hop> hops;
    std::span<weft_blocks> blocks;
    MappedArray<weft_drops> drops;
    MappedArray<weft_totals> totals;
    MappedArray<weft_member> members;
    MappedArray<weft_station> stations;

    // For the packets that the agent drops while drops are being captured.
    mutable std::function<void(weft_drop_reason, ByteView ip_packet)> on_agent_drop;
};

inline weft_address to_record(const IpAddress& address) {
    weft_address record{};
    std::memcpy(record.octets, address.octets().data(), address.octets().size());
    return record;
}

} // namespace weft::datapath
