// Keeps the multicast groups that each session has joined, and reports them (TS 29.244 5.25).
#pragma once

#include "compiler/environment.hpp"
#include "datapath/drop_counters.hpp"
#include "groups/membership_message.hpp"
#include "session/user_plane.hpp"
#include "usage/usage.hpp"

namespace weft::groups {

inline constexpr std::size_t max_joined_groups = 256; // in one session
inline constexpr std::size_t max_group_sources = 64;

class Memberships {
public:
    Memberships(const session::Sessions& sessions, session::UserPlane& user_plane,
                const compiler::Environment& environment, usage::Usage& usage,
                datapath::DropCounters drops)
        : sessions_(sessions), user_plane_(user_plane), environment_(environment), usage_(usage),
          drops_(drops) {}

    // For an IGMP or MLD packet from the session's UE.
    void take_message(session::Session& session, ByteView packet) const;

private:
    const session::Sessions& sessions_;
    session::UserPlane& user_plane_;
    const compiler::Environment& environment_;
    usage::Usage& usage_;
    datapath::DropCounters drops_;
};

} // namespace weft::groups
