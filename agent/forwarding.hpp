// The parts that move packets and know nothing of PFCP. Each is built after those that it uses.
#pragma once

#include "compiled_user_plane.hpp"
#include "config/config.hpp"
#include "datapath/generations.hpp"
#include "network/route_follower.hpp"
#include "slowpath/slow_path.hpp"

namespace weft {

// Throws with the cause and the remedy if the configuration does not fit this host.
network::Plan make_plan(network::Netlink& netlink, const config::Config& config);

// It may run on any thread.
std::unique_ptr<const datapath::BpfObject> load_datapath(const config::Config& config,
                                                         const network::Plan& plan);

// Until take_over(), packets still go to the datapath of the agent before, if there is one.
struct Forwarding : Immovable {
    Forwarding(std::unique_ptr<const datapath::BpfObject> loaded, EventLoop& loop,
               network::Netlink& netlink, const config::Config& config, const network::Plan& plan,
               slowpath::GtpuSockets& sockets, const datapath::Generations& generations);

    // Returns when the last packet has left the earlier datapaths.
    void take_over(const datapath::Generations& generations);

    const std::vector<compiler::StaticSession> static_sessions;
    const std::unique_ptr<const datapath::BpfObject> owned_object;
    const datapath::BpfObject& object;
    const datapath::DropCounters drops;
    datapath::GracePeriods grace;
    datapath::Topology topology;
    network::Interfaces interfaces;
    network::RouteFollower follower;
    const slowpath::Injector injector;
    slowpath::GtpuEndpoint gtpu;
    const slowpath::SlowPath slow_path;
    datapath::RuleStore rules;
    CompiledUserPlane user_plane;
};

// Removes all that Weft has installed. No agent may be running.
void detach(const config::Config& config);

} // namespace weft
