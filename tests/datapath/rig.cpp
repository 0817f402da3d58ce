#include "datapath/rig.hpp"

#include <bpf/bpf.h>

#include "datapath/drop_counters.hpp"

namespace weft::test {
namespace {

using datapath::BpfProgram;

constexpr std::uint32_t loopback = 1; // where test runs say that frames arrive
constexpr std::uint32_t max_sessions = 1 << 15;

Outcome run_program(int program, const Bytes& frame) {
    Bytes output(frame.size() + 2048);
    bpf_test_run_opts options{.sz = sizeof(options),
                              .data_in = frame.data(),
                              .data_out = output.data(),
                              .data_size_in = static_cast<__u32>(frame.size()),
                              .data_size_out = static_cast<__u32>(output.size())};
    checked(bpf_prog_test_run_opts(program, &options), "cannot run the datapath");
    output.resize(options.data_size_out);
    switch (options.retval) {
    case XDP_REDIRECT:
    case XDP_TX:
        return read_forwarded(output);
    case XDP_PASS:
        return {.fate = output == frame ? "pass" : "handover", .frame = output};
    case XDP_DROP:
        return {.fate = "drop"};
    default:
        fail("the datapath returned {}", options.retval);
    }
}

} // namespace

Rig::Rig(const RigSettings& settings)
    : object({.slots = settings.slots,
              .tunnel_addresses = {ip("198.18.3.1"), ip("2001:db8:3::1"), ip("198.18.3.101")},
              .sessions = max_sessions,
              .floods_per_second = settings.floods_per_second,
              .tcp_mss = settings.tcp_mss,
              .notices_per_second = settings.events_per_second,
              .slow_packets_per_second = 20 * settings.events_per_second}),
      grace(loop, object), topology(object, grace),
      store(object, grace, topology.paths(), macs_per_session),
      user_plane(store, {own_addresses(), {{"corp", {1, 1}}}, settings.strict}), smf(user_plane) {
    const std::uint32_t outlet = settings.outlet;
    topology.on_new_path = [this, outlet](const compiler::PathEnds& ends, std::uint32_t path) {
        topology.route_path(path, {.neighbour = datapath::HopKey{outlet, ends.remote}});
    };
    topology.on_new_hop = [this, outlet, mtu = settings.mtu](const datapath::HopKey& key,
                                                             std::uint32_t hop) {
        const std::uint32_t vlan = key.device == outlet ? 0 : corp_vlan;
        topology.set_hop_device(hop, {{2, 0, 0, 0, 0, 3}, mtu, {outlet, vlan}});
        topology.set_hop_mac(hop, datapath::MacAddress{2, 0, 0, 0, 0, 4});
    };
    topology.set_port({.ifindex = loopback, .roles = WEFT_ROLE_TUNNEL | WEFT_ROLE_N6, .mtu = 9000});
    topology.set_port(
        {.ifindex = loopback, .vlan = corp_vlan, .network = 1, .roles = WEFT_ROLE_N6, .mtu = 9000});
    topology.set_host_addresses({{ip("198.18.3.1"), loopback}, {ip("2001:db8:3::1"), loopback}});
    for (const std::uint32_t network : {0, 1}) {
        topology.set_network(network, {.address_space = network});
        for (const Family family : families) {
            topology.route_by_default(
                network, family,
                {.neighbour = datapath::HopKey{outlet + network, ip("198.18.6.2")}});
        }
    }
}

void Rig::settle() {
    if (!loop.run_until([this] { return grace.idle(); }, std::chrono::minutes(1))) {
        fail("a grace period did not end");
    }
}

Outcome Rig::run_uncounted(const Bytes& frame) const {
    return run_program(object.fd(BpfProgram::xdp), frame);
}

Outcome Rig::run_counted(BpfProgram program, const Bytes& frame) const {
    const datapath::DropCounters drops(object.drops);
    std::vector<std::uint64_t> before;
    before.reserve(datapath::drop_reasons.size());
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        before.push_back(drops.total(reason.number));
    }
    Outcome outcome = run_program(object.fd(program), frame);
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        if (drops.total(reason.number) != before[reason.number - 1]) {
            outcome.fate += fmt::format(" {}", reason.name);
        }
    }
    if (outcome.fate == "drop") {
        outcome.fate = "agent";
    }
    return outcome;
}

Outcome Rig::run(const Bytes& frame) const {
    const Outcome whole = run_counted(BpfProgram::pipeline, frame);
    Outcome outcome = run_counted(BpfProgram::xdp, frame);
    if (outcome.fate != whole.fate || outcome.frame != whole.frame) {
        fail("the shortcut says '{}' and the pipeline '{}', or their frames differ", outcome.fate,
             whole.fate);
    }
    return outcome;
}

void Rig::finish_handover(const Bytes& frame) const {
    bpf_test_run_opts options{.sz = sizeof(options),
                              .data_in = frame.data(),
                              .data_size_in = static_cast<__u32>(frame.size())};
    checked(bpf_prog_test_run_opts(object.fd(BpfProgram::handover), &options),
            "cannot run the TC program");
}

session::Traffic Rig::traffic(const Established& session, std::uint32_t pdr) const {
    const auto* meter = datapath::Meters::find(store.meters_of(session.seid), pdr);
    if (meter == nullptr) {
        fail("PDR {} has no meter", pdr);
    }
    return store.meters().read(meter->index).traffic;
}

session::Count Rig::usage(const Established& session, std::uint32_t pdr) const {
    const session::Count twice = traffic(session, pdr).passed;
    if (twice.packets % 2 != 0) {
        fail("only one of the two runs counted for PDR {}", pdr);
    }
    return {twice.packets / 2, twice.bytes / 2};
}

} // namespace weft::test
