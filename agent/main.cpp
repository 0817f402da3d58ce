// weftd's command line.
#include <csignal>
#include <cstdio>

#include <CLI/CLI.hpp>

#include "agent.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "forwarding.hpp"

namespace {

using namespace weft;

struct Flags {
    std::optional<std::string> config;
    std::vector<std::string> n4;
    std::optional<std::string> n3;
    std::optional<std::string> n6;
    std::optional<std::string> state_dir;
    std::optional<std::string> pin_dir;
    std::optional<std::uint32_t> max_sessions;
    std::optional<std::string> log_level;
    bool check_config = false;
    bool detach = false;
};

void declare(CLI::App& app, Flags& flags) {
    app.set_version_flag("--version", "weftd " WEFT_VERSION);
    app.add_option("--n4", flags.n4, "Address for PFCP; give it twice for IPv4 and IPv6")
        ->type_name("ADDR");
    app.add_option("--n3", flags.n3, "Interface towards the RAN, and for N9 and N19")
        ->type_name("IFACE");
    app.add_option("--n6", flags.n6, "Interface towards the data network")->type_name("IFACE");
    app.add_option("--config", flags.config, "YAML file; flags win over it")->type_name("FILE");
    app.add_option("--state-dir", flags.state_dir, "Default: /var/lib/weft")->type_name("DIR");
    app.add_option("--pin-dir", flags.pin_dir, "For maps and programs. Default: /sys/fs/bpf/weft")
        ->type_name("DIR");
    app.add_option("--max-sessions", flags.max_sessions, "Default: 65536")
        ->check(CLI::Range(1U, config::most_sessions).description(""))
        ->type_name("N");
    app.add_option("--log-level", flags.log_level, "debug, info (default), warning or error")
        ->type_name("LEVEL");
    app.add_flag("--check-config", flags.check_config, "Check the settings, and exit");
    app.add_flag("--detach", flags.detach,
                 "End all sessions, remove all that Weft has installed, and exit")
        ->excludes("--check-config");
}

config::Config configuration(const Flags& flags) {
    config::Config config;
    if (flags.config) {
        config::read_file(config, *flags.config);
    }
    if (!flags.n4.empty()) {
        config.n4.addresses.clear();
        std::ranges::transform(flags.n4, std::back_inserter(config.n4.addresses),
                               config::parse_own_address);
    }
    config.sides.n3.interface = flags.n3.value_or(config.sides.n3.interface);
    config.sides.n6.interface = flags.n6.value_or(config.sides.n6.interface);
    config.state_dir = flags.state_dir.value_or(config.state_dir);
    config.pin_dir = flags.pin_dir.value_or(config.pin_dir);
    config.max_sessions = flags.max_sessions.value_or(config.max_sessions);
    if (flags.log_level) {
        config.log_level = config::parse_log_level(*flags.log_level);
    }
    if (!flags.detach) {
        config::check_complete(config);
    }
    return config;
}

int run(int argc, char** argv) {
    CLI::App app("Weft, a 5G User Plane Function.", "weftd");
    Flags flags;
    declare(app, flags);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        fail("{}; see weftd --help", printable(error.what()));
    }
    const config::Config config = configuration(flags);
    log::configure(config.log_level, config.log_format);
    if (flags.detach) {
        detach(config);
    } else if (!flags.check_config) {
        std::signal(SIGPIPE, SIG_IGN); // a log reader that went away must not end the agent
        std::signal(SIGXFSZ, SIG_IGN); // and a limit on the store's size is a full disk
        run_agent(config, [&] { return configuration(flags); });
    }
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    try {
        return run(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "weftd: %s\n", error.what());
        return 1;
    }
}
