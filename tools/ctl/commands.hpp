// weftctl's commands. Each prints its result, and throws an error for the user if it fails.
#pragma once

#include <chrono>

#include "base/control_client.hpp"

namespace weft::ctl {

struct Context {
    ControlClient agent;
    bool wants_json = false;

    // Returns whether it has printed it.
    [[nodiscard]] bool print_as_json(const Json& value) const;
};

void show_status(const Context& context);
void show_peers(const Context& context);
void show_drops(const Context& context, bool with_zeros);
// Returns whether the host is free of problems.
bool run_doctor(const Context& context);

void list_sessions(const Context& context, const Json& request);
void show_session(const Context& context, std::uint64_t seid);
void list_groups(const Context& context, const std::string& name);
void explain(const Context& context, const Json& request);

struct TopOptions {
    double interval = 1; // in seconds
    unsigned count = 0;  // of screens; zero until interrupted
    unsigned sessions = 15;
};
void run_top(const Context& context, const TopOptions& options);

struct CaptureOptions {
    std::optional<std::uint64_t> session; // or else all drops
    std::string file;                     // "-" for standard output
    std::uint64_t count = 0;              // zero until interrupted
};
void run_capture(const Context& context, const CaptureOptions& options);

// The status `after`, with the "rates" of traffic and drops since `before`.
Json with_rates(const Json& before, Json after);
void print_rates(const Json& status);

} // namespace weft::ctl
