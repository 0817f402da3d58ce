// Keeps the datapath's next hops in step with the kernel's routes and neighbours.
#pragma once

#include <set>

#include "network/interfaces.hpp"
#include "network/neighbours.hpp"

namespace weft::network {

class RouteFollower : Immovable {
public:
    RouteFollower(EventLoop& loop, Netlink& netlink, Interfaces& interfaces,
                  datapath::Topology& topology);
    ~RouteFollower();

    void reread_everything();

private:
    void take_notification(const Received& message);
    void take_route_change(const Route& route);
    void take_neighbour(const Neighbour& neighbour);

    // Changes come in bursts, so the work that they cause waits a moment.
    void schedule_refresh();
    void refresh();
    void reread_routes();
    void warn_of_stray_default(std::uint32_t network, Family family, const Route& route);
    void tick();

    void resolve_path(const compiler::PathEnds& ends, std::uint32_t path);
    void resolve_hop(const datapath::HopKey& key, std::uint32_t hop);

    EventLoop& loop_;
    Netlink& netlink_;
    Netlink notifications_;
    Interfaces& interfaces_;
    datapath::Topology& topology_;
    std::vector<Prefix> changed_prefixes_;
    bool everything_changed_ = false;
    bool refresh_scheduled_ = false;
    std::vector<std::uint32_t> paths_to_check_;
    std::set<std::pair<std::uint32_t, Family>> warned_;
    Cleanup watch_;
    Cleanup refresh_timer_;
    Cleanup tick_timer_;
};

} // namespace weft::network
