#include "sessions/sessions.hpp"

#include <csignal>
#include <cstdio>

#include "base/error.hpp"
#include "sessions/numbered_sessions.hpp"
#include "smf/smf.hpp"

namespace weft::lab {
namespace {

struct Interrupted : std::runtime_error {
    Interrupted() : std::runtime_error("interrupted") {}
};

void hold(EventLoop& loop, Smf& smf, const NumberedSessions& sessions, std::uint32_t count) {
    smf.establish_many(count, [&](std::size_t index) { return sessions.rules_of(index); });
    fmt::print("Installed {}\nInterrupt to remove them\n", sessions.summary());
    std::fflush(stdout);
    try {
        loop.run();
    } catch (const Interrupted&) {
        return;
    }
}

} // namespace

void run_sessions(const SessionsOptions& options) {
    const IpAddress own = unicast_address("--smf", options.smf);
    const IpAddress upf = unicast_address("--upf", options.upf);
    if (own.family() != upf.family()) {
        fail("--smf and --upf must be of one address family");
    }
    const NumberedSessions sessions(options);

    EventLoop loop;
    std::vector<Cleanup> signals;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
        signals.push_back(loop.on_signal(signal, [] { throw Interrupted(); }));
    }
    const Host here(loop, Host::Current{});
    Smf smf(here, own, upf);
    std::exception_ptr failure;
    try {
        hold(loop, smf, sessions, options.count);
    } catch (const std::exception&) {
        failure = std::current_exception(); // what was installed until then must still go
    }
    smf.release_association();
    if (failure) {
        std::rethrow_exception(failure);
    }
}

} // namespace weft::lab
