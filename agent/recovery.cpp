#include "recovery.hpp"

#include "session/packing.hpp"

namespace weft {
namespace {

// What the earlier datapaths know, sorted by session.
class Legacy {
public:
    explicit Legacy(const datapath::Generations& generations)
        : entries_(generations.read_legacy()) {
        parts_.reserve(entries_.size() / 2);
        for (const weft_legacy_entry& entry : entries_) {
            Part& part = parts_[entry.seid];
            part = {part.empty() ? &entry : part.data(), part.size() + 1};
        }
    }

    using Part = std::span<const weft_legacy_entry>;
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

void restore_messages(pfcp::Endpoint& endpoint, store::Contents& contents) {
    for (auto& [time, response] : contents.responses) {
        endpoint.recall_response(response.request, std::move(response.octets), time);
    }
    for (store::Request& request : contents.requests) {
        endpoint.transactions().resume(request.peer, std::move(request.octets));
    }
}

// Returns their SEIDs.
std::vector<std::uint64_t> restore_sessions(Services& services,
                                            std::vector<store::PackedSession> stored,
                                            const Legacy& legacy) {
    std::vector<std::uint64_t> seids;
    for (store::PackedSession& packed : stored) {
        session::Session unpacked = session::unpack(packed.rules, packed.usage);
        for (const Bytes& amendment : packed.amendments) {
            session::unpack_amendment(amendment).apply_to(unpacked);
        }
        const bool was_amended = !packed.amendments.empty();
        unpacked.serial = std::exchange(packed, {}).serial;
        seids.push_back(unpacked.seid);
        try {
            session::Session& session = services.sessions.restore(std::move(unpacked));
            if (was_amended) {
                services.store.keep_rules(session.serial, session::pack_rules(session));
            }
            services.adopt(session);
            services.usage.resume(session, legacy.of(session.seid));
        } catch (const pfcp::Rejection& rejection) {
            fail("the {} stored sessions do not fit this configuration, and keep the datapath that "
                 "they have: for session {:#x}, {}; "
                 "change it back, or end them all with 'weftd --detach'",
                 stored.size(), seids.back(), rejection.what());
        }
        services.sessions.put_away();
    }
    return seids;
}

} // namespace

void recover(Services& services, store::Contents contents, store::Identity identity,
             datapath::Generations& generations) {
    const auto started = Clock::now();
    Forwarding& forwarding = services.forwarding;
    services.associations.restore(contents.associations);
    services.applications.set(services.applications.configured(), std::move(contents.pfds));
    restore_messages(services.endpoint, contents);

    // The first reading lets the new datapath start with the right quotas and stations.
    Legacy legacy(generations);
    const auto seids = restore_sessions(services, std::move(contents.sessions), legacy);
    take_stations(forwarding.rules, legacy);
    if (!seids.empty() && !generations.has_predecessors()) {
        log::warning("the datapath of the agent before is no longer pinned; usage that it had not "
                     "reported is lost");
    }

    forwarding.take_over(generations);
    legacy = Legacy(generations);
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
