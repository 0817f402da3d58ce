#include "replay/player.hpp"

#include <algorithm>

#include "replay/downlink_reach.hpp"
#include "replay/fragments.hpp"
#include "replay/packet_steps.hpp"
#include "replay/present.hpp"
#include "replay/surroundings.hpp"
#include "replay/user_addresses.hpp"

namespace weft::lab {
namespace {

using pfcp::Cause;
using pfcp::FTeid;
using pfcp::IeType;
using pfcp::MessageType;

std::optional<std::uint64_t> seid_given_in(ByteView response) {
    const auto message = pfcp::Message::take(response);
    const auto f_seid = message ? message->ies.optional<pfcp::FSeid>(IeType::f_seid) : std::nullopt;
    return f_seid ? std::optional(f_seid->seid) : std::nullopt;
}

void note_response(RequestOutcome& outcome, ByteView response) {
    outcome.cause = cause_in(response);
    if (outcome.cause) {
        const pfcp::IeList ies = message_in(response).ies;
        outcome.offending_ie = ies.optional<IeType>(IeType::offending_ie);
        outcome.failed_rule = ies.optional<pfcp::RuleId>(IeType::failed_rule_id);
    }
}

class Player : Immovable {
public:
    Player(const Stage& stage, const Script& script)
        : stage_(stage), script_(script), users_(script.user_prefixes()), surroundings_(stage) {}

    Outcome play(const Exchange& exchange) {
        const pfcp::Message request = message_in(exchange.request);
        const bool establishes = request.type == MessageType::session_establishment_request;
        RequestOutcome outcome{.type = request.type,
                               .smf = exchange.from,
                               .captured_cause = cause_in(exchange.response)};
        Session session;
        if (establishes) {
            outcome.seid = seid_given_in(exchange.response);
        } else if (concerns_a_session(request.type)) {
            outcome.seid = request.seid;
            if (!sessions_.contains(request.seid)) {
                return {.skipped = "the session began before the capture", .detail = outcome};
            }
            session = sessions_.at(request.seid);
            if (!session.seid) {
                return {.skipped = "Weft refused the session", .detail = outcome};
            }
        }
        const Bytes response = surroundings_.send_request(
            exchange.from, script_.time_stamp_of(exchange.from, exchange.frame),
            map(request, session));
        note_response(outcome, response);
        if (outcome.cause == Cause::accepted) {
            advance(session, request, response);
            pair_tunnels(exchange.response, response);
        }
        if (outcome.seid) {
            sessions_[*outcome.seid] = session;
        }
        return {.detail = outcome};
    }

    Outcome play(const UserPacket& packet) {
        PacketOutcome outcome;
        if (const auto& tunnel = packet.tunnel) {
            outcome.entry = {tunnel->from, tunnel->teid, tunnel->qfi};
        }
        const auto ip = IpPacket::parse(packet.octets);
        if (!ip) {
            return {.skipped = "it is not an IP packet", .detail = outcome};
        }
        outcome.source = ip->source;
        outcome.destination = ip->destination;
        if (const char* reason = reason_to_skip(packet, *ip)) {
            return {.skipped = reason, .detail = outcome};
        }
        const Bytes mapped = map_packet(packet.octets, user_mapping());
        outcome.output =
            packet.tunnel ? send_through(*packet.tunnel, mapped) : surroundings_.send_plain(mapped);
        return {.detail = outcome};
    }

private:
    struct Session {
        std::optional<std::uint64_t> seid; // the agent's; it outlasts deletion, which may repeat
        DownlinkReach reach;
    };

    static void advance(Session& session, const pfcp::Message& request, ByteView response) {
        if (request.type == MessageType::session_establishment_request) {
            session.seid = seid_given_in(response);
        } else if (request.type == MessageType::session_deletion_request) {
            session.reach = {};
        }
        session.reach.add(request.ies);
    }

    [[nodiscard]] PrefixMapping user_mapping() const {
        return std::bind_front(&UserAddresses::map, &users_);
    }

    Bytes map(const pfcp::Message& request, const Session& session) {
        const RequestMapping mapping{.user = user_mapping(),
                                     .node = std::bind_front(&Surroundings::node, &surroundings_),
                                     .tunnel = std::bind_front(&Player::stated_tunnel, this),
                                     .seid = session.seid};
        return mapping.apply(request);
    }

    // The SMF's own TEIDs stay. One that it repeats after the captured UPF becomes the agent's.
    FTeid stated_tunnel(const FTeid& captured, Side side) {
        const IpAddress& upf =
            captured.addresses.ipv4 ? *captured.addresses.ipv4 : present(captured.addresses.ipv6);
        const auto known = tunnels_.find({upf, captured.teid});
        const FTeid mapped{known != tunnels_.end() ? known->second.teid : captured.teid,
                           stage_.upf_on(side)};
        note_tunnel(captured, mapped);
        return mapped;
    }

    void note_tunnel(const FTeid& captured, const FTeid& mapped) {
        for (const Family family : families) {
            if (const auto& address = captured.addresses.of(family)) {
                tunnels_[{*address, captured.teid}] = mapped;
            }
        }
    }

    void pair_tunnels(ByteView captured_response, ByteView response) {
        const auto chosen = chosen_tunnels(response);
        for (const auto& [pdr, captured] : chosen_tunnels(captured_response)) {
            if (chosen.contains(pdr)) {
                note_tunnel(captured, chosen.at(pdr));
            }
        }
    }

    // Null if there is none.
    [[nodiscard]] const char* reason_to_skip(const UserPacket& packet, const IpPacket& ip) const {
        if (packet.octets.size() > Stage::largest_packet) {
            return "it exceeds the lab's MTU";
        }
        if (packet.tunnel) {
            return tunnels_.contains({packet.tunnel->to, packet.tunnel->teid})
                       ? nullptr
                       : "no replayed request set its tunnel up";
        }
        if (is_cut_short(ip)) {
            return "the capture has only its start";
        }
        if (ip.destination.is_multicast() || ip.destination.is_link_local()) {
            return "it cannot have come from N6";
        }
        const bool is_wanted = std::ranges::any_of(sessions_, [&](const auto& session) {
            return session.second.reach.includes(ip.destination);
        });
        return is_wanted ? nullptr : "no replayed session takes it from N6";
    }

    Output send_through(const Carriage& captured, ByteView packet) {
        const FTeid& tunnel = tunnels_.at({captured.to, captured.teid});
        Bytes message = captured.header;
        store_number(std::span(message).subspan(4, 4), tunnel.teid);
        append(message, packet);
        append(message, captured.trailer);
        return surroundings_.send_g_pdu(captured.from, tunnel.addresses, message, packet);
    }

    const Stage& stage_;
    const Script& script_;
    UserAddresses users_;
    Surroundings surroundings_;
    std::map<std::uint64_t, Session> sessions_;                    // by the captured UPF's SEID
    std::map<std::pair<IpAddress, std::uint32_t>, FTeid> tunnels_; // by its address and TEID
};

} // namespace

Performance play(const Stage& stage, const Script& script) {
    Player player(stage, script);
    Performance performance{script.upf};
    for (const Step& step : script.steps) {
        Outcome outcome = std::visit([&](const auto& one) { return player.play(one); }, step.input);
        outcome.frame = step.frame();
        outcome.origin = step.origin;
        performance.outcomes.push_back(std::move(outcome));
    }
    return performance;
}

} // namespace weft::lab
