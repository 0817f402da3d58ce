// weftctl's command line.
#include <CLI/CLI.hpp>

#include "base/error.hpp"
#include "base/text.hpp"
#include "commands.hpp"

namespace {

using namespace weft;
using namespace weft::ctl;

constexpr int found_problems = 2; // 1 is for a command that could not run

// In hex with "0x", and otherwise decimal.
std::uint64_t number_in(const std::string& text, const char* what, std::uint64_t least,
                        std::uint64_t most) {
    const bool is_hex = lower_case(text).starts_with("0x");
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(text.data() + (is_hex ? 2 : 0),
                                              text.data() + text.size(), number, is_hex ? 16 : 10);
    if (error != std::errc() || end != text.data() + text.size() || number < least ||
        number > most) {
        fail("'{}' is not {}: a number from {} to {:#x}, in decimal or with 0x in hex",
             printable(text), what, least, most);
    }
    return number;
}

std::uint64_t seid_in(const std::string& text) {
    return number_in(text, "a session", 1, UINT64_MAX);
}

// Options that go into the request as they are given.
struct Fields {
    CLI::App* command;
    Json& request;

    CLI::Option* text(const std::string& flag, const char* key, const char* type,
                      const char* help) const {
        return command
            ->add_option_function<std::string>(
                flag, [&request = request, key](const std::string& value) { request[key] = value; },
                help)
            ->type_name(type);
    }

    CLI::Option* number(const std::string& flag, const char* key, std::uint64_t least,
                        std::uint64_t most, const char* help) const {
        return command
            ->add_option_function<std::string>(
                flag,
                [&request = request, key, flag, least, most](const std::string& value) {
                    request[key] = number_in(value, ("a value for " + flag).c_str(), least, most);
                },
                help)
            ->type_name("N");
    }
};

void add_sessions(CLI::App& app, const Context& context, Json& request) {
    CLI::App* command = app.add_subcommand("sessions", "List sessions");
    const Fields fields{command, request};
    fields.text("--ue", "ue", "ADDR", "Only those with this address, or one in this prefix");
    fields.number("--teid", "teid", 1, UINT32_MAX,
                  "Only those with this TEID, at either end of a tunnel");
    fields.text("--dnn", "dnn", "NAME", "Only those of this DNN or Network Instance");
    fields.text("--supi", "supi", "SUPI", "Only those of this SUPI or IMSI, if the SMF tells it");
    fields.number("--limit", "limit", 0, UINT32_MAX,
                  "At most so many; 100 by default, and 0 for all");
    fields.number("--after", "cursor", 0, UINT32_MAX, "Continue where an earlier list ended");
    command->callback([&] {
        request.update(Json{{"command", "sessions"}, {"limit", request.value("limit", 100U)}});
        if (request["limit"] == 0) {
            request.erase("limit");
        }
        list_sessions(context, request);
    });
}

void add_explain(CLI::App& app, const Context& context, Json& request) {
    CLI::App* command =
        app.add_subcommand("explain", "Show what would happen to a packet, and why");
    const Fields fields{command, request};
    CLI::Option* from =
        fields.text("--from", "from", "ADDR", "The user packet's source: an IP or a MAC address");
    from->needs(fields.text("--to", "to", "ADDR", "Its destination")->needs(from));
    fields.text("--protocol", "protocol", "NAME", "udp (default), tcp, icmp, sctp or a number");
    fields.number("--source-port", "source_port", 0, UINT16_MAX, "Default: 40000");
    fields.number("--destination-port", "destination_port", 0, UINT16_MAX, "Default: 443");
    fields.number("--dscp", "dscp", 0, 63, "Default: 0");
    fields.number("--ethertype", "ethertype", 0, UINT16_MAX, "Of a frame");
    fields.number("--size", "size", 14, 3000, "In octets. Default: 64");
    CLI::Option* teid = fields.number("--teid", "teid", 0, UINT32_MAX,
                                      "It arrives in this tunnel, and not from N6");
    fields.number("--qfi", "qfi", 0, 63, "In its PDU Session Container")->needs(teid);
    fields.text("--peer", "peer", "ADDR", "The tunnel's other end")->needs(teid);
    fields.text("--network", "network", "NAME", "The Network Instance on whose N6 it arrives")
        ->excludes(teid);
    CLI::Option* frame =
        fields.text("--frame", "frame", "HEX", "A whole Ethernet frame, in place of all the above")
            ->excludes(from);
    frame->needs(fields.text("--interface", "interface", "IFACE", "On which that frame arrives")
                     ->needs(frame));
    command->callback([&] {
        if (!request.contains("from") && !request.contains("frame")) {
            fail("describe a packet with --from and --to; see weftctl explain --help");
        }
        request["command"] = "explain";
        explain(context, request);
    });
}

void add_top(CLI::App& app, const Context& context) {
    CLI::App* command = app.add_subcommand("top", "Watch the rates and the busiest sessions");
    const auto options = std::make_shared<TopOptions>();
    command->add_option("--interval", options->interval, "Seconds between screens")
        ->check(CLI::Range(0.1, 3600.0))
        ->capture_default_str();
    command->add_option("--count", options->count, "End after so many screens")
        ->check(CLI::PositiveNumber);
    command->add_option("--sessions", options->sessions, "How many to show")
        ->check(CLI::Range(0, 1000))
        ->capture_default_str();
    command->callback([&context, options] { run_top(context, *options); });
}

void add_capture(CLI::App& app, const Context& context) {
    CLI::App* command =
        app.add_subcommand("capture", "Write one session's packets, or all drops, as pcapng");
    const auto options = std::make_shared<CaptureOptions>(CaptureOptions{.file = "-"});
    CLI::Option* session =
        command
            ->add_option_function<std::string>(
                "--session", [options](const std::string& id) { options->session = seid_in(id); },
                "As they come in and as they leave")
            ->type_name("ID");
    const CLI::Option* drops = command->add_flag("--drops")
                                   ->description("Each with its reason as a comment")
                                   ->excludes(session);
    command->add_option("-w,--write", options->file, "Default: standard output")->type_name("FILE");
    command->add_option("-c,--count", options->count, "End after so many packets")
        ->check(CLI::PositiveNumber);
    command->callback([&context, options, drops] {
        if (!options->session && drops->empty()) {
            fail("say what to capture: --session ID, or --drops");
        }
        run_capture(context, *options);
    });
}

int run(int argc, char** argv) {
    CLI::App app("Looks inside a running weftd. Without a command, shows its status.", "weftctl");
    Context context{{default_state_directory}};
    Json request = Json::object();
    std::string name;
    bool all = false;
    int status = 0;
    app.set_version_flag("--version", "weftctl " WEFT_VERSION);
    app.add_option("--state-dir", context.agent.state_directory, "weftd's. Default: /var/lib/weft")
        ->type_name("DIR")
        ->envname("WEFT_STATE_DIR");
    app.add_flag("--json", context.wants_json, "For scripts");
    app.fallthrough()->require_subcommand(0, 1);

    app.add_subcommand("status", "Interfaces, SMFs, sessions, rates and drops at a glance")
        ->callback([&] { show_status(context); });
    add_sessions(app, context, request);
    app.add_subcommand("session", "One session's rules, tunnels and counters")
        ->callback([&] { show_session(context, seid_in(name)); })
        ->add_option("ID", name, "As 'sessions' shows it")
        ->required();
    app.add_subcommand("groups", "5G VN groups, with their members, N19 links and MAC addresses")
        ->callback([&] { list_groups(context, name); })
        ->add_option("NAME", name, "Only this one");
    app.add_subcommand("peers", "SMFs and GTP-U peers")->callback([&] { show_peers(context); });
    app.add_subcommand("drops", "Dropped packets, by reason")
        ->callback([&] { show_drops(context, all); })
        ->add_flag("--all", all, "With the reasons that have none");
    add_top(app, context);
    add_explain(app, context, request);
    add_capture(app, context);
    app.add_subcommand("doctor", "Check the host, and print the commands that mend it")
        ->callback([&] { status = run_doctor(context) ? 0 : found_problems; });
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& success) {
        return app.exit(success);
    } catch (const CLI::ParseError& error) {
        fail("{}; see weftctl --help", printable(error.what()));
    }
    if (app.get_subcommands().empty()) {
        show_status(context);
    }
    return status;
}

} // namespace

int main(int argc, char** argv) {
    try {
        return run(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "weftctl: %s\n", error.what());
        return 1;
    }
}
