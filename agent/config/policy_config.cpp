#include "config/policy_config.hpp"

#include "config/words.hpp"

namespace weft::config {
namespace {

using session::predefined_bit;

// The SMF sets the top bit; here an ID may be written with it or without.
std::uint32_t parse_rule_id(std::string_view text) {
    const auto id = parse_number<std::uint32_t>(text);
    if (!id) {
        fail("'{}' is not a rule ID, which is a number", printable(text));
    }
    return *id | predefined_bit;
}

std::uint32_t read_seconds(const Value& value) {
    if (value.duration().count() % 1000 != 0) {
        value.refuse("a whole number of seconds is expected");
    }
    return value.duration().count() / 1000;
}

std::vector<session::FlowDescription> read_flows(const Value& value) {
    if (value.items().size() > session::max_flows_per_application) {
        value.refuse(
            fmt::format("there are more than {} flows", session::max_flows_per_application));
    }
    return value.parsed_items(session::FlowDescription::parse);
}

pfcp::BitRate read_rates(const Value& value) {
    pfcp::BitRate rate;
    if (!value.is_map()) {
        return {value.parsed(parse_kilobits), value.parsed(parse_kilobits)};
    }
    value.read_keys({
        {"uplink", [&](const Value& v) { rate.uplink = v.parsed(parse_kilobits); }},
        {"downlink", [&](const Value& v) { rate.downlink = v.parsed(parse_kilobits); }},
    });
    return rate;
}

void read_rule(session::Far& far, const Value& value) {
    far.actions = {pfcp::action_forward};
    far.destination = session::Interface::core;
    value.read_keys({
        {"action",
         [&](const Value& v) {
             far.actions = {v.parsed([](std::string_view text) {
                 return parse_choice<std::uint32_t>(
                     text, {{"forward", pfcp::action_forward}, {"drop", pfcp::action_drop}});
             })};
         }},
        {"network", [&](const Value& v) { far.network_instance = {lower_case(v.text())}; }},
    });
    if (far.actions.any(pfcp::action_drop)) {
        far.destination.reset();
    }
}

void read_rule(session::Qer& qer, const Value& value) {
    value.read_keys({
        {"gate",
         [&](const Value& v) {
             const bool closed = v.parsed([](std::string_view text) {
                 return parse_choice<bool>(text, {{"open", false}, {"closed", true}});
             });
             qer.gates = {closed, closed};
         }},
        {"mbr", [&](const Value& v) { qer.mbr = read_rates(v); }},
        {"gbr", [&](const Value& v) { qer.gbr = read_rates(v); }},
        {"qfi", [&](const Value& v) { qer.qfi = {static_cast<std::uint8_t>(v.number(1, 63))}; }},
    });
}

void read_rule(session::Urr& urr, const Value& value) {
    urr.method = {pfcp::measure_volume | pfcp::measure_duration};
    value.read_keys({
        {"period",
         [&](const Value& v) {
             urr.period = read_seconds(v);
             urr.triggers.bits |= pfcp::trigger::periodic.requested;
         }},
        {"volume_threshold",
         [&](const Value& v) {
             urr.limits.volume_threshold = {.total = v.parsed(parse_octets)};
             urr.triggers.bits |= pfcp::trigger::volume_threshold.requested;
         }},
        {"time_threshold",
         [&](const Value& v) {
             urr.limits.time_threshold = read_seconds(v);
             urr.triggers.bits |= pfcp::trigger::time_threshold.requested;
         }},
    });
}

template <class Rule>
void read_rules(session::RuleList<Rule>& rules, const Value& list) {
    list.for_each_entry([&](const std::string& key, const Value& value) {
        Rule rule{.id = value.blamed_for([&] { return parse_rule_id(key); })};
        read_rule(rule, value);
        if (rules.find(rule.id) != nullptr) {
            value.refuse("the ID appears twice");
        }
        rules.put(std::move(rule));
    });
}

template <class Rule>
std::vector<std::uint32_t> read_references(const Value& value,
                                           const session::RuleList<Rule>& rules) {
    return value.parsed_items([&](std::string_view text) {
        if (rules.find(parse_rule_id(text)) == nullptr) {
            fail("{} is not defined under 'predefined'", printable(text));
        }
        return parse_rule_id(text);
    });
}

session::PredefinedPdr read_pdr(const Value& value, const session::PredefinedRules& rules) {
    session::PredefinedPdr pdr;
    value.read_keys({
        {"filters",
         [&](const Value& v) {
             for (const session::FlowDescription& flow : read_flows(v)) {
                 pdr.filters.push_back({.test = session::FlowTest{flow}});
             }
         }},
        {"application",
         [&](const Value& v) { pdr.application = {lower_case(v.text()), v.text()}; }},
        {"far",
         [&](const Value& v) {
             std::ignore = v.text(); // one, and not a list
             pdr.far_id = read_references(v, rules.fars).front();
         }},
        {"qers", [&](const Value& v) { pdr.qer_ids = read_references(v, rules.qers); }},
        {"urrs", [&](const Value& v) { pdr.urr_ids = read_references(v, rules.urrs); }},
    });
    if (pdr.application && !pdr.filters.empty()) {
        value.refuse("'filters' and 'application' exclude each other");
    }
    return pdr;
}

} // namespace

void read_buffering(buffering::Settings& settings, const Value& value) {
    value.read_keys({
        {"packets_per_session",
         [&](const Value& v) { settings.packets_per_session = v.number(0, 0xffff); }},
        {"total", [&](const Value& v) { settings.total_bytes = v.parsed(parse_octets); }},
        {"max_age", [&](const Value& v) { settings.max_age = v.duration(); }},
        {"report_dscp", [&](const Value& v) { settings.reports_dscp = v.boolean(); }},
    });
}

void read_pools(std::vector<session::AddressPool>& pools, const Value& value) {
    value.for_each_entry([&](const std::string& name, const Value& entry) {
        session::AddressPool pool{.name = name, .network = name};
        std::vector<Prefix> prefixes;
        const auto read_prefixes = [&](const Value& v) { prefixes = v.parsed_items(parse_prefix); };
        if (entry.is_map()) {
            entry.read_keys({
                {"prefixes", read_prefixes},
                {"network", [&](const Value& v) { pool.network = lower_case(v.text()); }},
                {"ipv6_length", [&](const Value& v) { pool.ipv6_length = v.number(16, 64); }},
            });
        } else {
            read_prefixes(entry);
        }
        pool.network = pool.network == "any" ? "" : pool.network;
        if (prefixes.empty()) {
            entry.refuse("a pool needs 'prefixes'");
        }
        for (const Prefix& prefix : prefixes) {
            if (prefix.address.is_unspecified() || prefix.address.is_multicast() ||
                (!prefix.address.is_ipv4() && prefix.length > pool.ipv6_length)) {
                entry.refuse(prefix.text() + " has no address for a UE");
            }
            pool.prefix = prefix;
            pools.push_back(pool);
        }
    });
}

void read_applications(session::Applications& applications, const Value& value) {
    value.for_each_entry([&](const std::string& name, const Value& flows) {
        applications[name] = read_flows(flows);
    });
}

void read_predefined(session::PredefinedRules& rules, const Value& value) {
    std::optional<Value> pdrs;
    value.read_keys({
        {"fars", [&](const Value& v) { read_rules(rules.fars, v); }},
        {"qers", [&](const Value& v) { read_rules(rules.qers, v); }},
        {"urrs", [&](const Value& v) { read_rules(rules.urrs, v); }},
        {"rules", [&](const Value& v) { pdrs.emplace(v); }},
    });
    if (pdrs) {
        pdrs->for_each_entry([&](const std::string& name, const Value& pdr) {
            rules.pdrs[name] = read_pdr(pdr, rules);
        });
    }
}

} // namespace weft::config
