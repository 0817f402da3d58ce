// The real BPF object in the kernel, fed by the real session layer and compiler, with test runs in
// place of interfaces.
//
// One interface has every role. Its VLAN 10 is the network "corp". Every next hop is resolved.
#pragma once

#include "compiled_user_plane.hpp"
#include "datapath/packets.hpp"
#include "datapath/topology.hpp"
#include "support/requests.hpp"

namespace weft::test {

inline constexpr std::uint16_t corp_vlan = 10;
inline constexpr std::uint16_t macs_per_session = 4;

struct RigSettings {
    std::uint32_t slots = 1 << 14;
    std::uint32_t mtu = 1500;
    std::uint32_t tcp_mss = 0;
    std::uint32_t floods_per_second = 0;
    std::uint32_t outlet = 7; // the device of the next hops; copies need a real one
    std::uint32_t events_per_second = 1000;
    bool strict = false; // for the compiler only
};

class Rig : Immovable {
public:
    explicit Rig(const RigSettings& settings = {});

    // Waits until shortcuts are switched on and released records are free.
    void settle();

    // Safe on any thread, but a drop is only "drop".
    [[nodiscard]] Outcome run_uncounted(const Bytes& frame) const;
    // Runs the frame as it would arrive, and again past the shortcut. Throws if the results differ.
    [[nodiscard]] Outcome run(const Bytes& frame) const;
    [[nodiscard]] std::string fate(const Bytes& frame) const { return run(frame).fate; }

    // Runs the TC program on a frame whose fate was "handover".
    void finish_handover(const Bytes& frame) const;

    // Of one run(), which counts twice.
    [[nodiscard]] session::Count usage(const Established& session, std::uint32_t pdr) const;
    [[nodiscard]] session::Traffic traffic(const Established& session, std::uint32_t pdr) const;

    EventLoop loop;
    datapath::BpfObject object;
    datapath::GracePeriods grace;
    datapath::Topology topology;
    datapath::RuleStore store;
    CompiledUserPlane user_plane;
    Requests smf;

private:
    [[nodiscard]] Outcome run_counted(datapath::BpfProgram program, const Bytes& frame) const;
};

} // namespace weft::test
