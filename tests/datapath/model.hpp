// TS 29.244 5.2.1, written as plainly as possible, for the kernel to be compared with.
#pragma once

#include <map>
#include <vector>

#include "base/ip_address.hpp"
#include "session/flow_description.hpp"
#include "smf/rule_ies.hpp"

namespace weft::test::model {

using pfcp::Interface;

struct Packet {
    IpAddress source;
    IpAddress destination;
    std::uint8_t protocol = 0;
    std::uint16_t source_port = 0; // for ESP, these two are the SPI
    std::uint16_t destination_port = 0;
    std::uint8_t tos = 0;
    std::uint32_t flow_label = 0;
};

// As for downlink.
struct Filter {
    session::FlowDescription flow;
    std::optional<pfcp::TosClass> tos;
    std::optional<std::uint32_t> spi;
    std::optional<std::uint32_t> flow_label;
};

struct Pdr {
    std::uint32_t precedence = 0;
    Interface source = Interface::access;
    std::optional<std::uint32_t> teid;
    std::vector<Prefix> ue; // addresses, and framed routes after the first two
    std::vector<Filter> filters;
    std::vector<std::uint8_t> qfis;
    lab::FarSpec far;
    lab::QerSpec qer;
};

struct Session {
    bool is_group = false;
    std::string network; // on N6
    std::string group;   // on 5G VN internal
    std::vector<Prefix> ue;
    std::map<std::uint16_t, Pdr> pdrs;
};

struct Arrival {
    Packet packet;
    std::optional<std::uint32_t> teid; // or else from N6
    std::optional<std::uint8_t> qfi;
    std::string network;
};

struct Verdict {
    std::string fate; // as Outcome has it, but a drop has no reason
    bool is_routed = false;
    std::vector<std::pair<std::size_t, std::uint16_t>> charged; // sessions and their PDRs
};

// Members' addresses are distinct within a network or group, which has at most one group session.
Verdict judge(const std::vector<Session>& sessions, const Arrival& arrival);

} // namespace weft::test::model
