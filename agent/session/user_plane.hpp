// What sessions need of whatever forwards their packets.
#pragma once

#include "session/amendment.hpp"
#include "session/rules.hpp"

namespace weft::session {

class UserPlane {
public:
    UserPlane() = default;
    UserPlane(const UserPlane&) = delete;
    UserPlane& operator=(const UserPlane&) = delete;
    virtual ~UserPlane() = default;

    // A TEID that no installed session has.
    virtual std::uint32_t choose_teid() = 0;

    [[nodiscard]] virtual bool knows_application(const std::string& name) const = 0;

    // Replaces what is installed under the session's SEID, or throws a Rejection and changes
    // nothing.
    virtual void install(const Session& session) = 0;
    // Likewise for the PDRs that the excerpt names. Returns false if it takes a whole install().
    virtual bool amend(const Session& session, const Excerpt& excerpt) = 0;
    virtual void remove(const Session& session) = 0;

    // Treats the addresses as learned from the session (TS 29.244 5.13.6).
    virtual void preload(const Session& session, const pfcp::MacList& addresses) = 0;
};

} // namespace weft::session
