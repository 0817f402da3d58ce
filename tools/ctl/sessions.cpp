// The commands about sessions and groups.
#include <map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "table.hpp"

namespace weft::ctl {
namespace {

std::string field(const Json& rule, const char* key) {
    return text_of(rule.value(key, Json()));
}

// As "key value; key value", for the keys that the rule has.
std::string fields(const Json& rule, std::initializer_list<const char*> keys) {
    std::string text;
    for (const char* key : keys) {
        text += rule.contains(key)
                    ? fmt::format("{}{} {}", text.empty() ? "" : "; ", key, field(rule, key))
                    : "";
    }
    return text.empty() ? "-" : text;
}

std::string rates_text(const Json& qer, const char* key) {
    return qer.contains(key) ? fmt::format("{} / {}", scaled(qer[key]["uplink"], "bit/s"),
                                           scaled(qer[key]["downlink"], "bit/s"))
                             : "-";
}

std::string macs_text(const Json& macs) {
    Json texts;
    for (const Json& mac : macs) {
        const bool is_tagged = mac["s_vid"] != 0 || mac["c_vid"] != 0;
        texts.push_back(
            text_of(mac["mac"]) +
            (is_tagged ? fmt::format(" (VLAN {}.{})", text_of(mac["s_vid"]), text_of(mac["c_vid"]))
                       : ""));
    }
    return text_of(texts);
}

void print_rules(const Json& session) {
    const auto detection = {
        "teid",          "redundant_teid", "traffic_endpoints", "network",     "addresses",
        "framed_routes", "qfis",           "filters",           "application", "predefined_rules"};
    Table pdrs(
        {"PDR ", "PRECEDENCE ", "FROM", "FAR ", "QERS", "URRS", "PASSED ", "REFUSED ", "MATCHES"});
    for (const Json& pdr : session["pdrs"]) {
        pdrs.add({field(pdr, "id"), field(pdr, "precedence"), field(pdr, "source"),
                  field(pdr, "far"), field(pdr, "qers"), field(pdr, "urrs"),
                  count_text(pdr["passed"]), count_text(pdr["refused"]), fields(pdr, detection)});
    }
    pdrs.print_section();
    Table endpoints({"ENDPOINT ", "MATCHES"});
    for (const Json& endpoint : session["traffic_endpoints"]) {
        endpoints.add({field(endpoint, "id"), fields(endpoint, detection)});
    }
    endpoints.print_section();
    Table fars({"FAR ", "ACTIONS", "TO", "NETWORK", "TUNNELS"});
    for (const Json& far : session["fars"]) {
        fars.add({field(far, "id"), field(far, "actions"), field(far, "destination"),
                  field(far, "network"), tunnels_text(far.value("tunnels", Json()))});
    }
    fars.print_section();
    Table qers({"QER ", "QFI ", "CLOSED", "MBR UP / DOWN", "GBR UP / DOWN", "OTHER"});
    for (const Json& qer : session["qers"]) {
        qers.add({field(qer, "id"), field(qer, "qfi"), field(qer, "closed"), rates_text(qer, "mbr"),
                  rates_text(qer, "gbr"),
                  fields(qer, {"packet_rate", "correlation_id", "paging_policy"})});
    }
    qers.print_section();
    Table urrs({"URR ", "TRIGGERS", "REPORTS ", "UNREPORTED UP ", "UNREPORTED DOWN ", "LIMITS"});
    for (const Json& urr : session["urrs"]) {
        const auto unreported = [&](const char* way) {
            return urr.contains("unreported") ? count_text(urr["unreported"][way]) : "-";
        };
        urrs.add({field(urr, "id"), field(urr, "triggers"), field(urr, "reports"),
                  unreported("uplink"), unreported("downlink"),
                  fields(urr, {"period", "volume_threshold", "time_threshold", "volume_quota",
                               "time_quota", "quota_far"}) +
                      (urr.value("quota_spent", false) ? "; QUOTA SPENT" : "")});
    }
    urrs.print_section();
}

void print_group(const Json& group) {
    fmt::print("Group {}: {} members\n", field(group, "name"), group["members"].size());
    Table members({"MEMBER", "ADDRESSES", "TUNNELS", "MACS"});
    for (const Json& member : group["members"]) {
        members.add({field(member, "id"), field(member, "addresses"),
                     tunnels_text(member["tunnels"]), macs_text(member["macs"])});
    }
    members.print_section();
    Table links({"N19 LINKS AND N6", "TEIDS", "PEERS", "MACS"});
    for (const Json& link : group["links"]) {
        links.add({field(link, "id"), field(link, "teids"), tunnels_text(link["tunnels"]),
                   macs_text(link["macs"])});
    }
    links.print_section();
}

} // namespace

// Printed as it comes, so that a million sessions need no more memory than a few.
void list_sessions(const Context& context, const Json& request) {
    constexpr std::size_t rows_at_once = 1000;
    Table table(
        {"SESSION", "SUPI", "DNN", "ADDRESSES", "TEIDS", "TUNNELS", "UPLINK ", "DOWNLINK "});
    std::size_t count = 0;
    const Json next = context.agent.for_each(request, [&](const Json& session) {
        if (context.wants_json) {
            fmt::print("{}\n  {}", count++ == 0 ? R"({"sessions": [)" : ",",
                       session.dump(-1, ' ', true));
            return;
        }
        table.add({field(session, "id"), field(session, "supi"), field(session, "dnn"),
                   field(session, "addresses"), field(session, "teids"),
                   tunnels_text(session["tunnels"]), scaled(session["uplink"]["bytes"], "B"),
                   scaled(session["downlink"]["bytes"], "B")});
        if (++count % rows_at_once == 0) {
            table.flush();
        }
    });
    if (context.wants_json) {
        fmt::print("{}], \"next\": {}}}\n", count == 0 ? R"({"sessions": [)" : "\n", next.dump());
    } else if (count == 0) {
        fmt::print("No sessions\n");
    } else {
        table.flush();
    }
    if (!context.wants_json && !next.is_null()) {
        fmt::print(stderr, "There may be more: add --after {}, or --limit 0 for all\n",
                   next.dump());
    }
}

void show_session(const Context& context, std::uint64_t seid) {
    const Json session = context.agent.ask({{"command", "session"}, {"session", seid}});
    if (context.print_as_json(session)) {
        return;
    }
    fmt::print("Session {}, which SMF {} calls {}\n", field(session, "id"), field(session, "smf"),
               field(session, "smf_seid"));
    for (const auto& [name, text] :
         {std::pair("SUPI", field(session, "supi")),
          {"DNN", field(session, "dnn")},
          {"Addresses", field(session, "addresses")},
          {"MACs", macs_text(session["macs"])},
          {"Multicast", field(session, "multicast_groups")},
          {"Uplink", count_text(session["uplink"])},
          {"Downlink", count_text(session["downlink"])},
          {"Buffered", session["buffered_packets"] == 0
                           ? "-"
                           : field(session, "buffered_packets") + " packets"}}) {
        if (text != "-") {
            fmt::print("  {:<11}{}\n", name, text);
        }
    }
    print_rules(session);
}

void list_groups(const Context& context, const std::string& name) {
    std::map<std::string, Json> by_name;
    context.agent.for_each({{"command", "members"}}, [&](const Json& session) {
        Json entry = session;
        for (const char* key : {"groups", "is_ue", "dnn"}) {
            entry.erase(key);
        }
        for (const Json& group : session["groups"]) {
            const std::string own(trimmed(group.get<std::string>()));
            if (name.empty() || own == lower_case(name)) {
                by_name
                    .try_emplace(
                        own,
                        Json{{"name", own}, {"members", Json::array()}, {"links", Json::array()}})
                    .first->second[session["is_ue"] ? "members" : "links"]
                    .push_back(entry);
            }
        }
    });
    if (by_name.empty() && !name.empty()) {
        fail("there is no group '{}'; 'weftctl groups' lists them", printable(name));
    }
    Json groups = Json::array();
    for (auto& [own, group] : by_name) {
        groups.push_back(std::move(group));
    }
    if (context.print_as_json({{"groups", groups}})) {
        return;
    }
    fmt::print("{}", groups.empty() ? "No groups\n" : "");
    for (const Json& group : groups) {
        fmt::print("{}", &group != &groups.front() ? "\n" : "");
        print_group(group);
    }
}

} // namespace weft::ctl
