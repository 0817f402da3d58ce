// Random sessions and packets, from a world small enough that they often meet.
#pragma once

#include <random>

#include "datapath/model.hpp"

namespace weft::test::model {

class Generator {
public:
    static constexpr std::size_t members = 4;
    static constexpr std::size_t sessions = members + 2; // and a session for each of two groups

    explicit Generator(unsigned seed) : random_(seed) {}

    Session session(std::size_t index);
    // Adds, replaces and removes PDRs. Returns the IEs that do the same.
    lab::RuleIes change(Session& session, std::size_t index);
    Arrival arrival(const std::vector<Session>& all);

    std::uint32_t below(std::size_t limit) { return random_() % limit; }

private:
    template <class T>
    T one_of(const std::vector<T>& values) {
        return values[below(values.size())];
    }
    bool one_in(std::size_t times) { return below(times) == 0; }

    Pdr pdr(const Session& session, std::size_t index, std::uint16_t id, Interface source);
    lab::FarSpec far(const Session& session, std::uint16_t id, Interface source);
    Filter filter();
    session::FlowEnd flow_end(Family family, bool with_ports);
    IpAddress address(Family family);

    std::mt19937 random_;
};

lab::RuleIes establishment_of(const Session& session);
Bytes octets_of(const Packet& packet);

} // namespace weft::test::model
