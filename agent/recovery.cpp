#include "recovery.hpp"

#include "session/packing.hpp"

namespace weft {
namespace {

using Legacy = std::span<const weft_legacy_entry>;

Legacy part_of(Legacy legacy, std::uint64_t seid) {
    return std::ranges::equal_range(legacy, seid, {}, &weft_legacy_entry::seid);
}

// A station that the new datapath has learned meanwhile stays where it is.
void take_stations(datapath::RuleStore& rules, Legacy legacy) {
    for (const weft_legacy_entry& entry : legacy) {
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
std::vector<std::uint64_t>
restore_sessions(Services& services, std::vector<store::PackedSession> stored, Legacy legacy) {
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
            services.usage.resume(session, part_of(legacy, session.seid));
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
    std::vector<weft_legacy_entry> legacy = generations.read_legacy();
    const auto seids = restore_sessions(services, std::move(contents.sessions), legacy);
    take_stations(forwarding.rules, legacy);
    if (!seids.empty() && !generations.has_predecessors()) {
        log::warning("the datapath of the agent before is no longer pinned; usage that it had not "
                     "reported is lost");
    }

    forwarding.take_over(generations);
    legacy = generations.read_legacy();
    take_stations(forwarding.rules, legacy);
    for (const std::uint64_t seid : seids) {
        services.sessions.visit(seid, [&](session::Session& session) {
            services.usage.inherit(session, part_of(legacy, seid));
        });
    }
    identity.generation = generations.number();
    services.store.keep_identity(identity);
    if (services.store.commit()) {
        generations.remove_predecessors();
    }
    for (const weft_legacy_entry& entry : part_of(legacy, 0)) {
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
