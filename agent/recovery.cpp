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

using Unpacked = std::pair<session::Session, bool>; // and whether it was amended

std::vector<Unpacked> unpack_all(std::span<const store::PackedSession> stored) {
    std::vector<Unpacked> sessions;
    sessions.reserve(stored.size());
    for (const store::PackedSession& packed : stored) {
        session::Session& session = sessions
                                        .emplace_back(session::unpack(packed.rules, packed.usage),
                                                      !packed.amendments.empty())
                                        .first;
        session.serial = packed.serial;
        for (const Bytes& amendment : packed.amendments) {
            session::unpack_amendment(amendment).apply_to(session);
        }
    }
    return sessions;
}

void restore_session(Services& services, Unpacked unpacked, const Legacy& legacy) {
    session::Session& session = services.sessions.restore(std::move(unpacked.first));
    if (unpacked.second) {
        services.store.keep_rules(session.serial, session::pack_rules(session));
    }
    services.adopt(session);
    services.usage.resume(session, legacy.of(session.seid));
    services.sessions.put_away();
}

// Returns their SEIDs. Another thread unpacks the next batch meanwhile.
std::vector<std::uint64_t> restore_sessions(Services& services,
                                            std::vector<store::PackedSession> stored,
                                            const Legacy& legacy) {
    constexpr std::size_t batch = 512;
    const auto unpack_from = [&](std::size_t first) {
        const auto rest = std::span(stored).subspan(std::min(first, stored.size()));
        return std::async(std::launch::async, unpack_all, rest.first(std::min(batch, rest.size())));
    };
    std::vector<std::uint64_t> seids;
    for (auto next = unpack_from(0); seids.size() < stored.size();) {
        std::vector<Unpacked> sessions = next.get();
        next = unpack_from(seids.size() + batch);
        for (Unpacked& unpacked : sessions) {
            stored[seids.size()] = {};
            seids.push_back(unpacked.first.seid);
            try {
                restore_session(services, std::move(unpacked), legacy);
            } catch (const pfcp::Rejection& rejection) {
                fail("the {} stored sessions do not fit this configuration, and keep the datapath "
                     "that they have: for session {:#x}, {}; change it back, or end them all with "
                     "'weftd --detach'",
                     stored.size(), seids.back(), rejection.what());
            }
        }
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
