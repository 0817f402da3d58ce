#include "datapath/bpf_object.hpp"

#include <algorithm>
#include <array>
#include <cstdarg>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/random.hpp"
#include "base/text.hpp"
#include "weft.skel.h"

namespace weft::datapath {
namespace {

int log_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
    char* text = nullptr;
    if (level != LIBBPF_DEBUG && log::enabled(log::Level::debug) &&
        vasprintf(&text, format, arguments) >= 0) {
        const std::unique_ptr<char, decltype(&std::free)> owner(text, &std::free);
        log::debug("{}", trimmed(text));
    }
    return 0;
}

weft_settings record_of(const DatapathSettings& settings) {
    weft_settings record{.station_secret = unguessable_number() | 1,
                         .station_homes = settings.max_macs * WEFT_STATIONS_PER_MAC,
                         .floods_per_second = settings.floods_per_second,
                         .slots = settings.slots,
                         .tcp_mss = settings.tcp_mss,
                         .notices_per_second = settings.notices_per_second,
                         .slow_packets_per_second = settings.slow_packets_per_second};
    record.spread_count = settings.spread_cpus.size();
    std::ranges::copy(settings.spread_cpus, record.spread_cpus);
    const std::uint64_t secret = unguessable_number();
    std::memcpy(record.handover_mac.octets, &secret, sizeof(record.handover_mac.octets));
    // Unicast, or the kernel would not send the frame on; and locally administered.
    record.handover_mac.octets[0] = (record.handover_mac.octets[0] & 0xfc) | 0x02;
    for (const Family family : families) {
        std::vector<IpAddress> own = settings.tunnel_addresses;
        std::erase_if(own, [&](const IpAddress& address) { return address.family() != family; });
        if (own.size() > WEFT_MAX_TUNNEL_ADDRESSES) {
            fail("the tunnel interfaces have more than {} addresses of one family; list those to "
                 "use under 'n3: addresses'",
                 +WEFT_MAX_TUNNEL_ADDRESSES);
        }
        own.resize(WEFT_MAX_TUNNEL_ADDRESSES, own.empty() ? IpAddress(family) : own.front());
        std::ranges::transform(own, record.tunnel_addresses[static_cast<std::size_t>(family)],
                               to_record);
    }
    return record;
}

[[noreturn]] void explain_load_failure(int code) {
    const char* remedy = "Weft needs Linux 6.1 or later with BPF_SYSCALL, BPF_JIT and NET_CLS_BPF; "
                         "--log-level debug shows the kernel's words";
    if (code == EPERM) {
        remedy = "run as root, outside any sandbox that forbids bpf(2)";
    } else if (code == ENOMEM) {
        remedy = "lower --max-sessions, or allow the process more memory";
    }
    fail("cannot load the BPF datapath: {}; {}", error_text(code), remedy);
}

template <class Record>
void attach_memory(MappedArray<Record>& array, const bpf_map* map) {
    array = MappedArray<Record>(bpf_map__fd(map), bpf_map__max_entries(map));
}

void leave_out_spreading(const weft_bpf& skeleton) {
    bpf_program__set_autoload(skeleton.progs.weft_cpu_xdp, false);
    bpf_program__set_autoload(skeleton.progs.weft_cpu_rest, false);
    bpf_map__set_autocreate(skeleton.maps.weft_cpu_progs, false);
}

void start_cpu_queues(const weft_bpf& skeleton, std::span<const std::uint16_t> cpus) {
    constexpr std::uint32_t queue_size = 2048;
    const std::uint32_t first = 0;
    const int pipeline = bpf_program__fd(skeleton.progs.weft_cpu_rest);
    checked(
        bpf_map_update_elem(bpf_map__fd(skeleton.maps.weft_cpu_progs), &first, &pipeline, BPF_ANY),
        "cannot join the programs for 'spread_cpus'");
    for (const std::uint32_t cpu : cpus) {
        const bpf_cpumap_val queue{queue_size, {bpf_program__fd(skeleton.progs.weft_cpu_xdp)}};
        if (bpf_map_update_elem(bpf_map__fd(skeleton.maps.weft_cpus), &cpu, &queue, BPF_ANY) != 0) {
            fail("cannot spread tunnels to CPU {}: {}; list CPUs of this host in 'spread_cpus'",
                 cpu, error_text(errno));
        }
    }
}

struct ChunkedMaps {
    const bpf_map* outer;
    const bpf_map* first;
};

ChunkedMaps maps_of(const weft_bpf& skeleton, Chunked map) {
    const auto& maps = skeleton.maps;
    return std::array<ChunkedMaps, 4>{{{maps.weft_steps, maps.weft_steps_0},
                                       {maps.weft_accounts, maps.weft_accounts_0},
                                       {maps.weft_limiters, maps.weft_limiters_0},
                                       {maps.weft_sieves, maps.weft_sieves_0}}}
        .at(static_cast<std::size_t>(map));
}

} // namespace

void BpfObject::Destroy::operator()(weft_bpf* skeleton) const {
    weft_bpf__destroy(skeleton);
}

BpfObject::BpfObject(const DatapathSettings& settings, const FileDescriptor& sequences) {
    libbpf_set_print(log_libbpf);
    skeleton_.reset(weft_bpf__open());
    if (!skeleton_) {
        explain_load_failure(errno);
    }
    const auto& maps = skeleton_->maps;
    skeleton_->rodata->settings = record_of(settings);
    bpf_map__set_max_entries(maps.weft_slots, settings.slots);
    bpf_map__set_max_entries(maps.weft_links, settings.slots);
    // A session's number is free again only after a grace period.
    bpf_map__set_max_entries(maps.weft_members,
                             settings.sessions + (settings.sessions / 16) + 16384);
    bpf_map__set_max_entries(maps.weft_stations,
                             this->settings().station_homes + WEFT_STATION_PROBES);
    bpf_map__set_max_entries(maps.weft_prefixes, settings.slots);
    const int cpus = checked(libbpf_num_possible_cpus(), "cannot count the CPUs");
    bpf_map__set_max_entries(maps.weft_drops, cpus + 1);
    bpf_map__set_max_entries(maps.weft_totals, cpus);
    bpf_map__set_max_entries(maps.weft_cpus, cpus);
    if (sequences.get() >= 0) {
        bpf_map__reuse_fd(maps.weft_sequences, sequences.get());
    }
    if (settings.spread_cpus.empty()) {
        leave_out_spreading(*skeleton_);
    }
    if (const int error = weft_bpf__load(skeleton_.get())) {
        explain_load_failure(-error);
    }
    if (!settings.spread_cpus.empty()) {
        start_cpu_queues(*skeleton_, settings.spread_cpus);
    }
    ports = skeleton_->bss->weft_ports;
    networks = skeleton_->bss->weft_networks;
    blocks = skeleton_->bss->weft_blocks;
    attach_memory(totals, maps.weft_totals);
    attach_memory(slots, maps.weft_slots);
    attach_memory(links, maps.weft_links);
    attach_memory(paths, maps.weft_paths);
    attach_memory(hops, maps.weft_hops);
    attach_memory(drops, maps.weft_drops);
    attach_memory(members, maps.weft_members);
    attach_memory(stations, maps.weft_stations);
}

int BpfObject::fd(BpfProgram program) const {
    const auto& programs = skeleton_->progs;
    return bpf_program__fd(std::array{programs.weft_xdp, programs.weft_pipeline,
                                      programs.weft_inject, programs.weft_handover,
                                      programs.weft_vlan_tag, programs.weft_layer3}
                               .at(static_cast<std::size_t>(program)));
}

int BpfObject::fd(BpfMap map) const {
    const auto& maps = skeleton_->maps;
    return bpf_map__fd(std::array{maps.weft_prefixes, maps.weft_hosts, maps.weft_peers,
                                  maps.weft_events, maps.weft_alarms, maps.weft_captures}
                           .at(static_cast<std::size_t>(map)));
}

const weft_settings& BpfObject::settings() const {
    return skeleton_->rodata->settings;
}

weft_state& BpfObject::state() const {
    return skeleton_->bss->state;
}

std::vector<std::pair<std::string, int>> BpfObject::by_name() const {
    std::vector<std::pair<std::string, int>> objects;
    const bpf_map* map = nullptr;
    bpf_object__for_each_map(map, skeleton_->obj) {
        if (!bpf_map__is_internal(map) && bpf_map__autocreate(map)) {
            objects.emplace_back(bpf_map__name(map), bpf_map__fd(map));
        }
    }
    bpf_program* program = nullptr;
    bpf_object__for_each_program(program, skeleton_->obj) {
        if (bpf_program__autoload(program)) {
            objects.emplace_back(bpf_program__name(program), bpf_program__fd(program));
        }
    }
    return objects;
}

// It has the per-CPU maps to itself, since a real packet may interrupt it.
BpfObject::Explaining BpfObject::load_for_explaining() const {
    Explaining second{decltype(skeleton_)(weft_bpf__open())};
    if (!second.skeleton) {
        explain_load_failure(errno);
    }
    const auto& [maps, programs] = std::pair(second.skeleton->maps, second.skeleton->progs);
    second.skeleton->rodata->settings = settings();
    second.skeleton->rodata->settings.explains = 1;
    leave_out_spreading(*second.skeleton);
    bpf_program* program = nullptr;
    bpf_object__for_each_program(program, second.skeleton->obj) {
        bpf_program__set_autoload(program, program == programs.weft_pipeline ||
                                               program == programs.weft_handover);
    }
    bpf_map* map = nullptr;
    const bpf_map* first = nullptr;
    bpf_object__for_each_map(map, second.skeleton->obj) {
        first = bpf_object__next_map(skeleton_->obj, first);
        if (bpf_map__type(map) != BPF_MAP_TYPE_PERCPU_ARRAY &&
            bpf_map__type(map) != BPF_MAP_TYPE_PROG_ARRAY && map != maps.rodata &&
            map != maps.weft_fragments) {
            checked(bpf_map__reuse_fd(map, bpf_map__fd(first)), "cannot share {}",
                    bpf_map__name(first));
        }
    }
    if (const int error = weft_bpf__load(second.skeleton.get())) {
        explain_load_failure(-error);
    }
    second.pipeline = bpf_program__fd(programs.weft_pipeline);
    second.handover = bpf_program__fd(programs.weft_handover);
    attach_memory(second.trace, maps.weft_trace);
    return second;
}

int BpfObject::first_chunk(Chunked map) const {
    return bpf_map__fd(maps_of(*skeleton_, map).first);
}

std::vector<FileDescriptor> BpfObject::add_chunks(Chunked map, std::uint32_t first,
                                                  std::uint32_t count) const {
    const auto [outer, pattern] = maps_of(*skeleton_, map);
    const bpf_map_create_opts options{
        .sz = sizeof(options),
        .btf_fd = static_cast<std::uint32_t>(bpf_object__btf_fd(skeleton_->obj)),
        .btf_key_type_id = bpf_map__btf_key_type_id(pattern),
        .btf_value_type_id = bpf_map__btf_value_type_id(pattern),
        .map_flags = BPF_F_MMAPABLE};
    std::vector<FileDescriptor> chunks;
    std::vector<std::uint32_t> numbers;
    std::vector<int> descriptors;
    for (std::uint32_t number = first; number < first + count; number++) {
        chunks.emplace_back(
            checked(bpf_map_create(BPF_MAP_TYPE_ARRAY,
                                   fmt::format("{}_{}", bpf_map__name(outer), number).c_str(),
                                   sizeof(number), bpf_map__value_size(pattern),
                                   bpf_map__max_entries(pattern), &options),
                    "cannot create a map for more rules"));
        numbers.push_back(number);
        descriptors.push_back(chunks.back().get());
    }
    checked(bpf_map_update_batch(bpf_map__fd(outer), numbers.data(), descriptors.data(), &count,
                                 nullptr),
            "cannot add a map for more rules");
    return chunks;
}

// The kernel waits for an RCU grace period whenever a map of maps is written.
void BpfObject::wait_for_packets() const {
    const std::uint32_t number = 0;
    const int chunk = first_chunk(Chunked::steps);
    checked(bpf_map_update_elem(bpf_map__fd(skeleton_->maps.weft_steps), &number, &chunk, BPF_ANY),
            "cannot wait for packets in flight");
}

} // namespace weft::datapath
