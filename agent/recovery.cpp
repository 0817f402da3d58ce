#include "recovery.hpp"

#include <future>

#include "session/packing.hpp"

namespace weft {
namespace {

// What the earlier datapaths know, sorted by session.
class Legacy {
public:
    explicit Legacy(std::vector<weft_legacy_entry> entries) : entries_(std::move(entries)) {
        parts_.reserve(entries_.size() / 2);
        for (const weft_legacy_entry& entry : entries_) {
            Part& part = parts_[entry.seid];
            part = {part.empty() ? &entry : part.data(), part.size() + 1};
        }
    }

    using Part = std::span<const weft_legacy_entry>;
    std::vector<weft_legacy_entry> release() && { return std::move(entries_); }
    [[nodiscard]] Part all() const { return entries_; }
    [[nodiscard]] Part of(std::uint64_t seid) const {
        const auto part = parts_.find(seid);
        return part != parts_.end() ? part->second : Part();
    }

private:
    std::vector<weft_legacy_entry> entries_;
    absl::flat_hash_map<std::uint64_t, Part> parts_;
};

// A station that the new datapath has learned meanwhile stays where it is.
void take_stations(datapath::RuleStore& rules, const Legacy& legacy) {
    for (const weft_legacy_entry& entry : legacy.all()) {
        if (entry.kind == WEFT_LEGACY_STATION && rules.number_of(entry.seid) != 0) {
            rules.preload(entry.seid, {entry.id, entry.mac}, datapath::IfKnown::keep);
        }
    }
}

void recall_responses(pfcp::Endpoint& endpoint, store::Contents& contents) {
    for (auto& [time, response] : contents.responses) {
        endpoint.recall_response(response.request, std::move(response.octets), time);
    }
}

struct Misfit : std::runtime_error {
    Misfit(const session::Session& session, const pfcp::Rejection& rejection)
        : std::runtime_error(fmt::format("for session {:#x}, {}", session.seid, rejection.what())) {
    }
};

// What can be done for a stored session on any thread.
struct Prepared {
    session::Session session;
    bool is_amended = false;
    compiler::Program program;
    Legacy::Part legacy;
};

Prepared prepare(const store::PackedSession& packed, const compiler::Environment& environment,
                 const Legacy& legacy) {
    Prepared prepared{session::unpack(packed.rules, packed.usage), !packed.amendments.empty()};
    session::Session& session = prepared.session;
    session.serial = packed.serial;
    for (const Bytes& amendment : packed.amendments) {
        session::unpack_amendment(amendment).apply_to(session);
    }
    try {
        prepared.program = compiler::compile(session.rules, environment);
    } catch (const pfcp::Rejection& rejection) {
        throw Misfit(session, rejection);
    }
    prepared.legacy = legacy.of(session.seid);
    return prepared;
}

void restore_session(Services& services, Prepared& prepared) {
    try {
        services.sessions.check_capacity();
        services.forwarding.user_plane.install_compiled(prepared.session,
                                                        std::move(prepared.program));
    } catch (const pfcp::Rejection& rejection) {
        throw Misfit(prepared.session, rejection);
    }
    session::Session& session = services.sessions.add(std::move(prepared.session));
    if (prepared.is_amended) {
        services.store.keep_rules(session.serial, session::pack_rules(session));
    }
    services.adopt(session);
    services.usage.resume(session, prepared.legacy);
    services.sessions.put_away();
}

// Returns their SEIDs. Another thread prepares the next batch meanwhile.
std::vector<std::uint64_t> restore_sessions(Services& services,
                                            std::vector<store::PackedSession> stored,
                                            const Legacy& legacy) {
    constexpr std::size_t batch = 512;
    const compiler::Environment& environment = services.forwarding.user_plane.environment();
    const auto prepare_from = [&](std::size_t first) {
        std::vector<Prepared> sessions;
        sessions.reserve(batch);
        for (std::size_t i = first; i < std::min(first + batch, stored.size()); i++) {
            sessions.push_back(prepare(std::exchange(stored[i], {}), environment, legacy));
        }
        return sessions;
    };
    std::vector<std::uint64_t> seids;
    try {
        for (auto next = std::async(prepare_from, 0); seids.size() < stored.size();) {
            std::vector<Prepared> sessions = next.get();
            next = std::async(std::launch::async, prepare_from, seids.size() + batch);
            for (Prepared& prepared : sessions) {
                seids.push_back(prepared.session.seid);
                restore_session(services, prepared);
            }
        }
    } catch (const Misfit& misfit) {
        fail("the {} stored sessions do not fit this configuration, and keep the datapath that "
             "they have: {}; change it back, or end them all with 'weftd --detach'",
             stored.size(), misfit.what());
    }
    return seids;
}

} // namespace

void recover(Services& services, store::Contents contents, store::Identity identity,
             datapath::Generations& generations, std::vector<weft_legacy_entry> first_reading) {
    const auto started = Clock::now();
    Forwarding& forwarding = services.forwarding;
    services.associations.restore(contents.associations);
    services.applications.set(services.applications.configured(), std::move(contents.pfds));
    for (store::Request& request : contents.requests) {
        services.endpoint.transactions().resume(request.peer, std::move(request.octets));
    }
    // Nothing else uses the stored responses until the loop runs.
    auto responses = std::async(std::launch::async, recall_responses, std::ref(services.endpoint),
                                std::ref(contents));

    // The first reading lets the new datapath start with the right quotas and stations.
    Legacy first(std::move(first_reading));
    const auto seids = restore_sessions(services, std::move(contents.sessions), first);
    take_stations(forwarding.rules, first);
    if (!seids.empty() && !generations.has_predecessors()) {
        log::warning("the datapath of the agent before is no longer pinned; usage that it had not "
                     "reported is lost");
    }

    responses.get();
    forwarding.take_over(generations);
    const Legacy legacy(generations.read_legacy(std::move(first).release()));
    take_stations(forwarding.rules, legacy);
    for (const std::uint64_t seid : seids) {
        services.sessions.visit(seid, [&](session::Session& session) {
            services.usage.inherit(session, legacy.of(seid));
        });
    }
    identity.generation = generations.number();
    services.store.keep_identity(identity);
    if (services.store.commit()) {
        generations.remove_predecessors();
    }
    for (const weft_legacy_entry& entry : legacy.of(0)) {
        if (entry.kind == WEFT_LEGACY_DROPS) {
            forwarding.drops.add(entry.id, entry.packets);
        }
    }
    if (contents.identity) {
        log::info(
            "took over {} sessions of {} SMFs in {} ms", seids.size(), contents.associations.size(),
            std::chrono::duration_cast<std::chrono::milliseconds>(Clock::now() - started).count());
    }
}

} // namespace weft
