#include "control/commands.hpp"

#include "base/unix_socket.hpp"

namespace weft::control {
namespace {

// A peer's text need not be UTF-8.
std::string line_of(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

} // namespace

Commands::Commands(const Parts& parts)
    : parts_(parts), explainer_(parts),
      unlink_([path = parts.config.state_dir / control_socket_name] { unlink(path.c_str()); }),
      server_(parts.loop, listen_at(parts.config.state_dir / control_socket_name), "\n",
              std::bind_front(&Commands::answer, this)) {}

Answer Commands::answer(std::string_view line) {
    static const std::map<std::string, Json (*)(const Parts&, const Json&)> views{
        {"status", show_status},   {"peers", show_peers},       {"drops", show_drops},
        {"session", show_session}, {"sessions", list_sessions}, {"members", list_members},
        {"traffic", list_traffic}, {"doctor", examine_host}};
    try {
        // No request has any depth, and copying a deep value would exhaust the stack.
        const Json request =
            Json::parse(line, [](int depth, auto, const Json&) { return depth < 2; });
        const std::string command = request.at("command");
        if (const auto view = views.find(command); view != views.end()) {
            return {line_of(view->second(parts_, request))};
        }
        if (command == "explain") {
            return {line_of(explainer_.explain(request))};
        }
        if (command == "capture") {
            return start_capture(request);
        }
        fail("weftd {} has no command '{}'", WEFT_VERSION, printable(command));
    } catch (const std::exception& error) {
        return {line_of({{"error", error.what()}})};
    }
}

// The client reads the ring buffer itself. Only the packets that the agent drops pass through here.
Answer Commands::start_capture(const Json& request) {
    if (is_capturing_) {
        fail("another capture is running; end it first");
    }
    const std::uint64_t seid = request.contains("session") ? session_in(parts_, request).seid : 0;
    const datapath::BpfObject& object = parts_.forwarding().object;
    datapath::RuleStore& rules = parts_.forwarding().rules;
    const auto stream = [this, seid, &object, &rules](const Answer::Writer& write) {
        is_capturing_ = true;
        rules.capture(seid);
        datapath::publish(object.state().captures_drops, seid == 0 ? 1 : 0);
        const std::atomic_ref lost(object.state().captures_lost);
        if (seid == 0) {
            object.on_agent_drop = [write, lost](weft_drop_reason reason, ByteView packet) {
                packet = packet.first(std::min<std::size_t>(packet.size(), WEFT_SNAPSHOT_OCTETS));
                if (!write(line_of({{"reason", reason},
                                    {"packet", fmt::format("{:02x}", fmt::join(packet, ""))}}))) {
                    lost++;
                }
            };
        }
        Cleanup loss_report = parts_.loop.every(std::chrono::milliseconds(200), [lost, write] {
            if (const std::uint32_t count = lost; count != 0 && write(line_of({{"lost", count}}))) {
                lost -= count;
            }
        });
        return Cleanup(
            [this, &object, &rules, timer = std::make_shared<Cleanup>(std::move(loss_report))] {
                is_capturing_ = false;
                rules.capture(0);
                datapath::publish(object.state().captures_drops, 0);
                object.on_agent_drop = nullptr;
            });
    };
    return {line_of({{"since_ns", Clock::now().time_since_epoch().count()}}),
            object.fd(datapath::BpfMap::captures), stream};
}

} // namespace weft::control
