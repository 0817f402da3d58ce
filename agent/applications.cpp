#include "applications.hpp"

namespace weft {

void Applications::set(session::Applications configured, session::Applications pfds) {
    session::Applications flows = configured;
    for (const auto& [name, more] : pfds) {
        std::ranges::copy(more, std::back_inserter(flows[name]));
    }
    const session::Applications before = user_plane_.environment().applications;
    try {
        install(flows);
    } catch (const pfcp::Rejection& rejection) {
        install(before);
        throw pfcp::Rejection(pfcp::Cause::no_resources,
                              std::string("a session cannot take the flows: ") + rejection.what());
    }
    configured_ = std::move(configured);
    pfds_ = std::move(pfds);
}

void Applications::reconsider(const session::Session& session) {
    if (std::ranges::any_of(session.rules.pdrs,
                            [](const session::Pdr& pdr) { return !pdr.pdi.application.empty(); })) {
        users_.insert(session.seid);
    } else {
        users_.erase(session.seid);
    }
}

void Applications::install(const session::Applications& flows) {
    session::Applications before = std::exchange(user_plane_.environment().applications, flows);
    const auto has_changed = [&](const pfcp::Name& name) {
        const auto now = flows.find(name.text);
        return now != flows.end() ? now->second != before[name.text] : !before[name.text].empty();
    };
    for (const std::uint64_t seid : users_) {
        sessions_.visit(seid, [&](const session::Session& session) {
            if (std::ranges::any_of(session.rules.pdrs, [&](const session::Pdr& pdr) {
                    return std::ranges::any_of(pdr.pdi.application, has_changed);
                })) {
                user_plane_.install(session);
            }
        });
    }
}

} // namespace weft
