// weft-lab's command line.
#include <csignal>

#include <CLI/CLI.hpp>

#include "base/error.hpp"
#include "base/text.hpp"
#include "bench/bench.hpp"
#include "demo/demo.hpp"
#include "replay/replay.hpp"
#include "sessions/sessions.hpp"

namespace {

using namespace weft;
using namespace weft::lab;

// A signal unwinds the stack, which takes the lab down.
void with_loop(const std::function<void(EventLoop&)>& work) {
    EventLoop loop;
    const auto interrupt = [] { fail("interrupted"); };
    const std::array signals{loop.on_signal(SIGINT, interrupt), loop.on_signal(SIGTERM, interrupt),
                             loop.on_signal(SIGHUP, interrupt), loop.on_signal(SIGPIPE, interrupt)};
    work(loop);
}

void add_demo(CLI::App& app) {
    CLI::App* demo = app.add_subcommand("demo", "Send real traffic through a real weftd");
    CLI::Option* keep = demo->add_flag("--keep")->description("Leave the lab up afterwards");
    const CLI::Option* remove =
        demo->add_flag("--remove")->description("Remove a lab that was left up")->excludes(keep);
    const auto moves = std::make_shared<unsigned>(20);
    demo->add_option("--moves", *moves, "How often a flow moves between master and secondary node")
        ->check(CLI::Range(1, 100'000))
        ->capture_default_str();
    demo->callback([=] {
        if (*remove) {
            KeptLab::remove();
            return;
        }
        const auto kept = *keep ? std::make_unique<KeptLab>() : nullptr;
        with_loop([&](EventLoop& loop) { run_demo(loop, kept.get(), *moves); });
    });
}

void add_bench(CLI::App& app) {
    CLI::App* bench = app.add_subcommand("bench", "Measure packets, requests and memory");
    const auto options = std::make_shared<BenchOptions>();
    bench->add_option("TABLE", options->tables, "The tables to measure; by default all")
        ->check(CLI::IsMember(bench_table_names()));
    bench
        ->add_option("--sessions", options->session_counts, "The session counts of the plain table")
        ->delimiter(',')
        ->check(CLI::Range(1, 4'000'000))
        ->capture_default_str();
    bench->add_option("--rounds", options->rounds, "Rounds for each figure")
        ->check(CLI::Range(1, 1000))
        ->capture_default_str();
    bench->add_flag("--quick", options->is_quick,
                    "Small sizes and short runs, only to see that it works");
    bench->add_flag("--json", options->json, "Print the tables as JSON, at the end");
    bench->callback([=] {
        if (options->is_quick && bench->count("--sessions") == 0) {
            options->session_counts = {1, 100};
        }
        if (options->is_quick && bench->count("--rounds") == 0) {
            options->rounds = 1;
        }
        with_loop([&](EventLoop& loop) { run_bench(loop, *options); });
    });
}

void add_replay(CLI::App& app, int& status) {
    constexpr int refused = 2; // 1 is for a replay that could not run
    CLI::App* replay = app.add_subcommand("replay", "Play the SMF's side of a capture to weftd");
    const auto options = std::make_shared<ReplayOptions>();
    replay->add_option("FILE", options->file, "A pcap or pcapng file with PFCP")->required();
    replay->add_flag("--json", options->json, "Report every step, as JSON");
    replay->callback([options, &status] {
        with_loop([&](EventLoop& loop) { status = run_replay(loop, *options) ? 0 : refused; });
    });
}

void add_sessions(CLI::App& app) {
    CLI::App* sessions =
        app.add_subcommand("sessions", "Hold sessions in a running UPF, for a traffic generator");
    const auto options = std::make_shared<SessionsOptions>();
    const auto address = [&](const char* flag, auto& value, const char* description) {
        return sessions->add_option(flag, value, description)->type_name("ADDR");
    };
    sessions->add_option("KIND", options->kind, "plain serves the uplink and downlink profiles")
        ->check(CLI::IsMember({"plain", "vn", "split"}))
        ->required();
    address("--smf", options->smf, "This host's address for PFCP")->required();
    address("--upf", options->upf, "The UPF's N4 address")->required();
    address("--n3", options->n3, "The UPF's N3 address")->required();
    address("--gnb", options->gnb, "Where downlink tunnels end")->required();
    address("--secondary-gnb", options->secondary_gnb, "Where a split session's second one ends");
    address("--first-ue", options->first_ue, "The first session's UE address")->required();
    sessions->add_option("--first-teid", options->first_teid, "The first session's TEID")
        ->capture_default_str();
    sessions->add_option("--sessions", options->count, "How many to install")
        ->check(CLI::Range(1, 4'000'000))
        ->capture_default_str();
    sessions->callback([=] { run_sessions(*options); });
}

int run(int argc, char** argv) {
    CLI::App app("A stand-in SMF and RAN for Weft. Each command but sessions makes a lab of "
                 "network namespaces and starts weftd in it.",
                 "weft-lab");
    app.set_version_flag("--version", "weft-lab " WEFT_VERSION);
    app.require_subcommand(1);
    add_demo(app);
    add_bench(app);
    add_sessions(app);
    int status = 0;
    add_replay(app, status);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        fail("{}; see weft-lab --help", printable(error.what()));
    }
    return status;
}

} // namespace

int main(int argc, char** argv) {
    try {
        return run(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "weft-lab: %s\n", error.what());
        return 1;
    }
}
