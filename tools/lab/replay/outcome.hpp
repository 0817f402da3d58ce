// What came of each step. Addresses and TEIDs are the capture's, not the lab's.
#pragma once

#include "replay/script.hpp"

namespace weft::lab {

struct RequestOutcome {
    pfcp::MessageType type{};
    IpAddress smf;
    std::optional<std::uint64_t> seid; // the captured UPF's
    std::optional<pfcp::Cause> captured_cause;
    std::optional<pfcp::Cause> cause; // nothing if Weft did not answer
    std::optional<pfcp::IeType> offending_ie;
    std::optional<pfcp::RuleId> failed_rule;
};

struct TunnelEnd {
    IpAddress peer;
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> qfi;
};

enum class Fate : std::uint8_t { lost, n6, tunnel, dropped, buffered };

struct Output {
    Fate fate = Fate::lost;
    TunnelEnd tunnel;
    std::string drop_reason;
};

struct PacketOutcome {
    std::optional<TunnelEnd> entry; // nothing for N6
    std::optional<IpAddress> source;
    std::optional<IpAddress> destination;
    Output output;
};

struct Outcome {
    std::size_t frame = 0;
    Origin origin = Origin::captured;
    std::string skipped; // why the step was not played; empty if it was
    std::variant<RequestOutcome, PacketOutcome> detail;
};

struct Performance {
    IpAddress upf;
    std::vector<Outcome> outcomes;
};

struct Summary {
    std::size_t accepted = 0;
    std::size_t refused = 0;     // or not answered
    std::size_t regressions = 0; // of those, the ones that the captured UPF accepted
    std::size_t skipped_requests = 0;
    std::size_t forwarded = 0;
    std::size_t dropped = 0;
    std::size_t buffered = 0;
    std::size_t lost = 0;
    std::size_t skipped_packets = 0;

    void count(const Outcome& outcome);
};

struct Report {
    std::vector<Performance> performances;
    std::vector<Unreadable> unreadable;
    std::size_t repeats = 0;
    Summary summary;
};

} // namespace weft::lab
