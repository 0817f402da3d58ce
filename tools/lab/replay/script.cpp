#include "replay/script.hpp"

#include <algorithm>
#include <utility>

#include "replay/packet_steps.hpp"
#include "replay/request_mapping.hpp"

namespace weft::lab {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using pfcp::IeWriter;
using pfcp::MessageType;

// Either side may ask for an association, but only a UPF announces these.
bool describes_a_upf(const IeList& ies) {
    constexpr IeType user_plane_ip_resource_information{116};
    return ies.has(IeType::up_function_features) || ies.has(user_plane_ip_resource_information);
}

std::optional<IpAddress> upf_in(const Exchange& exchange) {
    const pfcp::Message request = message_in(exchange.request);
    if (request.type == MessageType::session_report_request || describes_a_upf(request.ies)) {
        return exchange.from;
    }
    const bool answered_by_upf =
        !exchange.response.empty() && describes_a_upf(message_in(exchange.response).ies);
    return concerns_a_session(request.type) || answered_by_upf ? std::optional(exchange.to)
                                                               : std::nullopt;
}

std::vector<IpAddress> find_upfs(const Trace& trace) {
    std::vector<IpAddress> upfs;
    const auto is_new = [&](const IpAddress& node) { return std::ranges::count(upfs, node) == 0; };
    for (const Exchange& exchange : trace.exchanges) {
        if (const auto upf = upf_in(exchange); upf && is_new(*upf)) {
            upfs.push_back(*upf);
        }
    }
    // Where nothing tells the sides apart, it is the SMF that asks.
    for (const Exchange& exchange : trace.exchanges) {
        if (message_in(exchange.request).type == MessageType::association_setup_request &&
            is_new(exchange.from) && is_new(exchange.to)) {
            upfs.push_back(exchange.to);
        }
    }
    return upfs;
}

using TimeStamps = std::map<std::size_t, std::uint32_t>;

void note_time_stamp(TimeStamps& stamps, std::size_t frame, const pfcp::Message& message) {
    if (const auto stamp = message.ies.optional<std::uint32_t>(IeType::recovery_time_stamp)) {
        stamps[frame] = *stamp;
    }
}

// Some SMFs put the present time into their requests. Without answers, the first must do.
TimeStamps time_stamps_of(const IpAddress& smf, const Trace& trace) {
    TimeStamps answered;
    TimeStamps first;
    for (const Exchange& exchange : trace.exchanges) {
        const pfcp::Message request = message_in(exchange.request);
        if (exchange.from == smf && first.empty()) {
            note_time_stamp(first, exchange.frame, request);
        } else if (exchange.to == smf && request.type == MessageType::heartbeat_request &&
                   !exchange.response.empty()) {
            note_time_stamp(answered, exchange.frame, message_in(exchange.response));
        }
    }
    if (first.empty()) {
        first[0] = pfcp::time_stamp_now();
    }
    return answered.empty() ? first : answered;
}

Bytes setup_request(const IeWriter& ies) {
    return encode_message(MessageType::association_setup_request, 0, 0, ies);
}

Step added_setup(const Trace& trace, const Exchange& first, const pfcp::Ie& node_id) {
    IeWriter ies;
    ies.add(IeType::node_id, node_id.value)
        .add(IeType::recovery_time_stamp, time_stamps_of(first.from, trace).begin()->second);
    return {Exchange{first.frame, first.from, first.to, setup_request(ies)}, Origin::added};
}

Step reversed_setup(const Exchange& setup) {
    IeWriter ies;
    for (const pfcp::Ie& ie : message_in(setup.response).ies) {
        if (ie.type != IeType::cause) {
            ies.add(ie.type, ie.value);
        }
    }
    return {Exchange{setup.frame, setup.to, setup.from, setup_request(ies), setup.response},
            Origin::reversed};
}

// Where both sides ask for the association at once, the SMF's own request will do.
bool smf_asks_next(const Trace& trace, const Exchange& setup) {
    const auto next = std::ranges::find_if(trace.exchanges, [&](const Exchange& exchange) {
        return exchange.frame > setup.frame && exchange.from == setup.to &&
               exchange.to == setup.from;
    });
    return next != trace.exchanges.end() &&
           message_in(next->request).type == MessageType::association_setup_request;
}

Script requests_to(const IpAddress& upf, const Trace& trace) {
    Script script{upf};
    std::set<IpAddress> associated;
    for (const Exchange& exchange : trace.exchanges) {
        const pfcp::Message request = message_in(exchange.request);
        const bool is_setup = request.type == MessageType::association_setup_request;
        const auto cause = cause_in(exchange.response);
        if (exchange.to == upf && upf_in(exchange).value_or(upf) == upf) {
            const auto node_id = request.ies.find(IeType::node_id);
            if (node_id && cause != pfcp::Cause::no_association &&
                associated.insert(exchange.from).second && !is_setup) {
                script.steps.push_back(added_setup(trace, exchange, *node_id));
            }
            script.steps.push_back({exchange});
        } else if (exchange.from == upf && is_setup && cause == pfcp::Cause::accepted &&
                   !smf_asks_next(trace, exchange) && associated.insert(exchange.to).second) {
            script.steps.push_back(reversed_setup(exchange));
        }
    }
    return script;
}

// The steps of one frame keep their order.
void sort_by_frame(std::vector<Step>& steps) {
    std::multimap<std::size_t, Step> sorted;
    for (Step& step : std::exchange(steps, {})) {
        const std::size_t frame = step.frame();
        sorted.emplace(frame, std::move(step));
    }
    for (auto& [frame, step] : sorted) {
        steps.push_back(std::move(step));
    }
}

void add_time_stamps(Script& script, const Trace& trace) {
    for (const Step& step : script.steps) {
        const IpAddress& smf = std::get<Exchange>(step.input).from;
        if (!script.time_stamps.contains(smf)) {
            script.time_stamps[smf] = time_stamps_of(smf, trace);
        }
    }
}

} // namespace

std::uint32_t Script::time_stamp_of(const IpAddress& smf, std::size_t frame) const {
    const TimeStamps& stamps = time_stamps.at(smf);
    const auto later = stamps.upper_bound(frame);
    return (later == stamps.begin() ? later : std::prev(later))->second;
}

std::set<Prefix> Script::user_prefixes() const {
    std::set<Prefix> prefixes;
    const RequestMapping noting{
        .user = [&](const Prefix& prefix) { return *prefixes.insert(prefix).first; }};
    for (const Step& step : steps) {
        const auto* exchange = std::get_if<Exchange>(&step.input);
        std::ignore = exchange != nullptr
                          ? noting.apply(message_in(exchange->request))
                          : map_packet(std::get<UserPacket>(step.input).octets, noting.user);
    }
    return prefixes;
}

std::vector<Script> write_scripts(const Trace& trace) {
    std::vector<Script> scripts;
    for (const IpAddress& upf : find_upfs(trace)) {
        if (Script script = requests_to(upf, trace); !script.steps.empty()) {
            add_time_stamps(script, trace);
            scripts.push_back(std::move(script));
        }
    }
    add_packet_steps(scripts, trace.packets);
    for (Script& script : scripts) {
        sort_by_frame(script.steps);
    }
    return scripts;
}

} // namespace weft::lab
