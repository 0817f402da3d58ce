// Keeps the sessions that name an Application ID in step with its flows.
#pragma once

#include <set>

#include "compiled_user_plane.hpp"
#include "session/sessions.hpp"

namespace weft {

class Applications : Immovable {
public:
    Applications(CompiledUserPlane& user_plane, session::Sessions& sessions)
        : user_plane_(user_plane), sessions_(sessions) {}

    // An application has the flows of both. If a session cannot take them, this throws the
    // Rejection and changes nothing.
    void set(session::Applications configured, session::Applications pfds);
    [[nodiscard]] const session::Applications& configured() const { return configured_; }
    [[nodiscard]] const session::Applications& pfds() const { return pfds_; }

    // Its rules may have changed.
    void reconsider(const session::Session& session);
    void end(const session::Session& session) { users_.erase(session.seid); }

private:
    void install(const session::Applications& flows);

    CompiledUserPlane& user_plane_;
    session::Sessions& sessions_;
    session::Applications configured_;
    session::Applications pfds_;
    std::set<std::uint64_t> users_;
};

} // namespace weft
