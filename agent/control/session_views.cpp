// One session, and lists of them.
//
// A list comes in pages, each of which takes about a millisecond to make. A request has a `cursor`,
// and its answer has the `next` one unless the list has ended.
#include <set>

#include "compiler/session_view.hpp"
#include "control/parts.hpp"
#include "mobility/remote_tunnel.hpp"
#include "session/traffic_endpoints.hpp"
#include "usage/report_writer.hpp"

namespace weft::control {
namespace {

using session::Session;

// `describe` gives null for a session that is not wanted.
Json page_of(const Parts& parts, const Json& request,
             const std::function<Json(std::uint64_t seid)>& describe) {
    const datapath::RuleStore& rules = parts.forwarding().rules;
    const auto limit = request.value("limit", SIZE_MAX);
    const auto deadline = Clock::now() + std::chrono::milliseconds(1);
    Json items = Json::array();
    auto number = request.value("cursor", std::uint32_t{0});
    for (bool is_late = false; number < rules.numbers() && items.size() < limit && !is_late;
         number++) {
        const auto seid = rules.session_numbered(number);
        if (Json item = seid ? describe(*seid) : Json(); !item.is_null()) {
            items.push_back(std::move(item));
        }
        is_late = (seid || number % 1024 == 0) && Clock::now() > deadline;
    }
    return {{"items", items}, {"next", number < rules.numbers() ? Json(number) : Json()}};
}

// Downlink, uplink.
std::array<session::Count, 2> passed_by(const datapath::RuleStore& rules, std::uint64_t seid) {
    std::array<session::Count, 2> sums;
    for (const datapath::Meters::Held& meter : rules.meters_of(seid)) {
        session::Count& sum = sums.at(rules.meters().is_uplink(meter.index) ? 1 : 0);
        sum = sum + rules.meters().read(meter.index).traffic.passed;
    }
    return sums;
}

// What a list shows of a session, and is filtered by.
struct Outline {
    Outline(const session::Rules& stated, const compiler::Environment& environment) {
        const auto plain = session::with_plain_pdis(stated);
        const compiler::SessionView view(plain ? *plain : stated, environment);
        addresses = view.ue_prefixes;
        dnn = stated.dnn ? stated.dnn->text : view.n6_name();
        dnn = dnn.empty() ? view.group_name(std::nullopt) : dnn;
        is_ue = view.is_pdu_session;
        for (const session::Pdr& pdr : view.rules.pdrs) {
            if (pdr.pdi.tunnel) {
                teids.insert(pdr.pdi.tunnel->teid);
            }
        }
        for (const session::Far& far : stated.fars) {
            add_tunnels(far, environment);
            for (const session::Duplicate& duplicate : far.duplicates) {
                add_tunnels(far_for(duplicate, far), environment);
            }
        }
    }

    void add_tunnels(const session::Far& far, const compiler::Environment& environment) {
        for (const mobility::RemoteTunnel& tunnel :
             mobility::tunnels_of(far, environment.addresses)) {
            tunnels.emplace(tunnel.path.remote, tunnel.teid);
        }
    }

    [[nodiscard]] Json json() const {
        Json json{{"dnn", dnn},
                  {"addresses", Json::array()},
                  {"teids", Json::array()},
                  {"tunnels", Json::array()}};
        for (const Prefix& prefix : addresses) {
            json["addresses"].push_back(
                prefix == Prefix::host(prefix.address) ? prefix.address.text() : prefix.text());
        }
        for (const std::uint32_t teid : teids) {
            json["teids"].push_back(hex(teid));
        }
        for (const auto& [peer, teid] : tunnels) {
            json["tunnels"].push_back({{"peer", peer.text()}, {"teid", hex(teid)}});
        }
        return json;
    }

    std::vector<Prefix> addresses;
    std::string dnn;
    bool is_ue = false;
    std::set<std::uint32_t> teids;
    std::set<std::pair<IpAddress, std::uint32_t>> tunnels;
};

class Filter {
public:
    explicit Filter(const Json& request)
        : dnn_(lower_case(request.value("dnn", ""))), supi_(lower_case(request.value("supi", ""))),
          teid_(request.value("teid", 0U)), ue_(Prefix::parse(request.value("ue", ""))) {
        if (request.contains("ue") && !ue_) {
            fail("'{}' is not an address or a prefix", printable(request.value("ue", "")));
        }
    }

    [[nodiscard]] bool admits(const Session& session,
                              const compiler::Environment& environment) const {
        const std::string supi = lower_case(session.rules.supi);
        if (!supi_.empty() && supi != supi_ && supi != "imsi-" + supi_) {
            return false;
        }
        const Outline outline(session.rules, environment);
        return (dnn_.empty() || outline.dnn == dnn_) &&
               (!ue_ || std::ranges::any_of(outline.addresses,
                                            [this](const Prefix& own) {
                                                return own.contains(*ue_) || ue_->contains(own);
                                            })) &&
               (teid_ == 0 || outline.teids.contains(teid_) ||
                std::ranges::any_of(outline.tunnels,
                                    [this](const auto& tunnel) { return tunnel.second == teid_; }));
    }

private:
    std::string dnn_;
    std::string supi_;
    std::uint32_t teid_;
    std::optional<Prefix> ue_;
};

Json macs_of(datapath::RuleStore& rules, std::uint64_t seid) {
    Json macs = Json::array();
    for (const datapath::Station& station : rules.stations().stations_of(rules.number_of(seid))) {
        macs.push_back({{"mac", mac_text(station.mac)},
                        {"s_vid", station.vlans >> 12},
                        {"c_vid", station.vlans & 0xfff}});
    }
    return macs;
}

} // namespace

Session& session_in(const Parts& parts, const Json& request) {
    const auto seid = request.at("session").get<std::uint64_t>();
    Session* session = parts.services.sessions.find(seid);
    if (session == nullptr) {
        fail("there is no session {}; 'weftctl sessions' lists them", hex(seid));
    }
    return *session;
}

Json summary_of(const Parts& parts, const Session& session) {
    const pfcp::Association* smf = parts.services.associations.find(session.association);
    const auto passed = passed_by(parts.forwarding().rules, session.seid);
    Json json{{"id", hex(session.seid)},
              {"smf", smf != nullptr ? smf->node_id.text() : ""},
              {"smf_seid", hex(session.cp.seid)},
              {"supi", session.rules.supi}};
    json.update(Outline(session.rules, parts.forwarding().user_plane.environment()).json());
    json.update(Json{{"uplink", json_of(passed[1])}, {"downlink", json_of(passed[0])}});
    return json;
}

Json show_session(const Parts& parts, const Json& request) {
    Session& session = session_in(parts, request);
    datapath::RuleStore& rules = parts.forwarding().rules;
    parts.services.usage.review(session);
    Json json = summary_of(parts, session);
    json.update(rules_of(session.rules));
    std::map<std::uint32_t, session::Traffic> traffic;
    for (const datapath::Meters::Held& meter : rules.meters_of(session.seid)) {
        traffic[meter.stated_pdr] =
            traffic[meter.stated_pdr] + rules.meters().read(meter.index).traffic;
    }
    for (Json& pdr : json["pdrs"]) {
        const session::Traffic& own = traffic[pdr["id"]];
        pdr.update(Json{{"passed", json_of(own.passed)}, {"refused", json_of(own.refused)}});
    }
    for (Json& urr : json["urrs"]) {
        if (session::Measurement* state = usage::find_measurement(session.usage, urr["id"])) {
            urr.update(
                Json{{"reports", state->next_sequence},
                     {"unreported",
                      {{"uplink", json_of(state->traffic[1].passed)},
                       {"downlink", json_of(state->traffic[0].passed)}}},
                     {"quota_spent",
                      usage::Measurer(session.rules.urrs.at(state->id), *state).is_spent()}});
        }
    }
    json["buffered_packets"] = parts.services.buffers.packets_of(session.seid);
    json["macs"] = macs_of(rules, session.seid);
    json["multicast_groups"] = Json::array();
    for (const auto& [group, sources] : session.rules.memberships) {
        json["multicast_groups"].push_back(group.text());
    }
    return json;
}

Json list_sessions(const Parts& parts, const Json& request) {
    const Filter filter(request);
    return page_of(parts, request, [&](std::uint64_t seid) {
        Json json;
        parts.services.sessions.visit(seid, [&](const Session& session) {
            if (filter.admits(session, parts.forwarding().user_plane.environment())) {
                json = summary_of(parts, session);
            }
        });
        return json;
    });
}

Json list_members(const Parts& parts, const Json& request) {
    Forwarding& forwarding = parts.forwarding();
    return page_of(parts, request, [&](std::uint64_t seid) {
        const std::vector<std::string> groups = forwarding.rules.groups_of(seid);
        Json json;
        const auto describe = [&](const std::string& id, const session::Rules& rules) {
            const Outline outline(rules, forwarding.user_plane.environment());
            json = {{"id", id}, {"groups", groups}, {"is_ue", outline.is_ue}};
            json.update(outline.json());
            json["macs"] = macs_of(forwarding.rules, seid);
        };
        if (const auto* implied = forwarding.user_plane.static_session(seid)) {
            describe(implied->name, implied->rules);
        } else if (!groups.empty()) {
            parts.services.sessions.visit(
                seid, [&](const Session& session) { describe(hex(seid), session.rules); });
        }
        return json;
    });
}

// Of the sessions that have had any: their SEID, and their packets and octets up and down.
Json list_traffic(const Parts& parts, const Json& request) {
    return page_of(parts, request, [&](std::uint64_t seid) {
        const auto [down, up] = passed_by(parts.forwarding().rules, seid);
        return seid < session::first_seid || up.packets + down.packets == 0
                   ? Json()
                   : Json{seid, up.packets, up.bytes, down.packets, down.bytes};
    });
}

} // namespace weft::control
