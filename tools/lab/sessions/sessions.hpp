// weft-lab sessions: the SMF of a load test, towards a UPF that is running already.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace weft::lab {

struct SessionsOptions {
    std::string kind; // plain, vn or split
    std::string smf;
    std::string upf;
    std::string n3;
    std::string gnb;
    std::optional<std::string> secondary_gnb;
    std::string first_ue;
    std::uint32_t count = 1000;
    std::uint32_t first_teid = 1;
};

// Installs the sessions, holds them until a signal comes, and releases the association.
void run_sessions(const SessionsOptions& options);

} // namespace weft::lab
