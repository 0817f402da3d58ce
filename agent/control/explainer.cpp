#include "control/explainer.hpp"

#include <bpf/bpf.h>

#include "control/probe_frame.hpp"
#include "network/neighbours.hpp"

namespace weft::control {
namespace {

// Leaves in `frame` what the program has made of it.
std::uint32_t run(int program, Bytes& frame) {
    Bytes output(frame.size() + 4096);
    bpf_test_run_opts options{.sz = sizeof(options),
                              .data_in = frame.data(),
                              .data_out = output.data(),
                              .data_size_in = static_cast<__u32>(frame.size()),
                              .data_size_out = static_cast<__u32>(output.size())};
    checked(bpf_prog_test_run_opts(program, &options), "cannot run the datapath");
    output.resize(options.data_size_out);
    frame = std::move(output);
    return options.retval;
}

Json reason_for(std::uint32_t number) {
    const datapath::DropReason& reason = datapath::drop_reasons.at(number - 1);
    return {{"reason", reason.name}, {"meaning", reason.text}};
}

void add_stated_rules(Json& step, const session::Rules& rules, std::uint32_t pdr_id,
                      bool is_diverted) {
    const session::Pdr* pdr = rules.pdrs.find(pdr_id);
    if (pdr == nullptr) {
        return;
    }
    step.update(Json{{"pdr", pdr->stated_id()},
                     {"precedence", pdr->precedence},
                     {"qers", pdr->qer_ids},
                     {"urrs", pdr->urr_ids},
                     {"far", pdr->far_id}});
    if (is_diverted) {
        step["far"] = "that of a spent quota";
    }
}

const char* work_of_agent(std::uint32_t event) {
    switch (event) {
    case WEFT_EVENT_HOST_PING:
        return "the agent answers the ping";
    case WEFT_EVENT_MEMBERSHIP:
        return "the agent reads the IGMP or MLD message";
    case WEFT_EVENT_SEND_GTPU:
        return "the agent sends it, since it needs fragments or the peer is this host";
    default:
        return "the agent splits it, since it exceeds the MTU";
    }
}

} // namespace

Json Explainer::explain(const Json& request) const {
    auto [ifindex, frame] = make_probe(parts_, request);
    weft_trace& trace = programs_.get().trace[0];
    trace = {.ifindex = ifindex};
    const std::uint32_t verdict = run(programs_.get().pipeline, frame);
    const bool is_handed_over =
        verdict == XDP_PASS &&
        std::ranges::equal(ByteView(frame).first(6),
                           parts_.forwarding().object.settings().handover_mac.octets);
    const Json hop = verdict == XDP_REDIRECT || is_handed_over ? next_hop(trace, frame) : Json();
    if (is_handed_over) {
        run(programs_.get().handover, frame);
    }

    const auto met =
        std::span(trace.met).first(std::min<std::size_t>(trace.rules, WEFT_TRACED_RULES));
    Json json{{"interface", parts_.interface_name(ifindex)},
              {"steps", Json::array()},
              {"further_steps", trace.rules - met.size()}};
    for (const weft_traced_rule& rule : met) {
        json["steps"].push_back(describe(rule));
    }
    const std::uint32_t event = trace.event - 1;
    if (std::ranges::any_of(met, [](const weft_traced_rule& rule) {
            return rule.is_copy != 0 && rule.judgement >= 0;
        })) {
        json["outcome"] = "copied";
    } else if (trace.drop_reason != WEFT_DROP_none) {
        json["outcome"] = "dropped";
        json.update(reason_for(trace.drop_reason));
    } else if (event == WEFT_EVENT_HOLD_PACKET || event == WEFT_EVENT_HOLD_FRAME) {
        json["outcome"] = "buffered";
    } else if (trace.event != 0) {
        json.update(Json{{"outcome", "agent"}, {"meaning", work_of_agent(event)}});
    } else if (verdict == XDP_PASS && !is_handed_over) {
        json.update(
            Json{{"outcome", "host"},
                 {"meaning", "no session takes it, so it passes to this host's own stack"}});
    } else {
        json.update(Json{{"outcome", "forwarded"}, {"next_hop", hop}});
    }
    return json;
}

Json Explainer::describe(const weft_traced_rule& met) const {
    Forwarding& forwarding = parts_.forwarding();
    const weft_rule& rule = met.pdr.rule;
    const auto* implied = forwarding.user_plane.static_session(met.seid);
    Json step{{"session", implied != nullptr ? implied->name : hex(met.seid)},
              {"copy", met.is_copy != 0}};
    const auto* meter = datapath::Meters::find(forwarding.rules.meters_of(met.seid), met.pdr.id);
    const session::Session* session = parts_.services.sessions.find(met.seid);
    if (session != nullptr && meter != nullptr) {
        add_stated_rules(step, session->rules, meter->stated_pdr, met.pdr.spent_quota != 0);
    }

    step["action"] =
        std::array{"drop", "route", "tunnel", "internal", "membership", "buffer"}.at(rule.action);
    if (rule.action == WEFT_ACTION_TUNNEL) {
        const weft_path& path = forwarding.object.paths[rule.target];
        const IpAddress peer(
            ByteView(path.remote.octets).first(address_size(static_cast<Family>(path.family))));
        step["tunnel"] = {{"peer", peer.text()},
                          {"teid", hex(rule.teid)},
                          {"qfi", rule.qfi != 0 ? Json(rule.qfi & GTPU_QFI_MASK) : Json()}};
    } else if (rule.action == WEFT_ACTION_ROUTE) {
        step["n6"] =
            parts_.interface_name(forwarding.interfaces.networks().at(rule.target).n6_device);
    } else if (rule.action == WEFT_ACTION_INTERNAL) {
        step["group"] = forwarding.rules.group_names().at(rule.target);
    }
    if (met.judgement < 0) {
        step["refusal"] = reason_for(-met.judgement)["reason"];
    }
    return step;
}

// Null if the kernel chooses it.
Json Explainer::next_hop(const weft_trace& trace, ByteView frame) const {
    const auto& hops = parts_.forwarding().topology.hops().keys();
    if (trace.outlet == 0) {
        const auto hop = hops.find(trace.hop);
        return hop == hops.end() ? Json()
                                 : Json{{"interface", parts_.interface_name(hop->second.device)},
                                        {"address", hop->second.address.text()},
                                        {"mac", nullptr}};
    }
    Json json{{"interface", parts_.interface_name(trace.outlet)},
              {"address", nullptr},
              {"mac", mac_text(ByteReader(frame).number<std::uint64_t>(6))}};
    const bool is_ipv6 = frame[12] == 0x86 || (frame[12] == 0x81 && frame[16] == 0x86);
    for (const network::Neighbour& neighbour : network::read_neighbours(parts_.netlink)) {
        if (neighbour.mac && std::ranges::equal(*neighbour.mac, frame.first(6)) &&
            neighbour.address.is_ipv4() != is_ipv6 &&
            (json["address"].is_null() || !neighbour.address.is_link_local())) {
            json["address"] = neighbour.address.text();
        }
    }
    return json;
}

} // namespace weft::control
