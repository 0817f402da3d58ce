// Which packets from N6 a session's requests ask for.
#pragma once

#include <set>

#include "base/ip_address.hpp"
#include "pfcp/ie.hpp"

namespace weft::lab {

class DownlinkReach {
public:
    void add(const pfcp::IeList& request);
    [[nodiscard]] bool includes(const IpAddress& destination) const;

private:
    void add_pdi(const pfcp::IeList& pdi, bool is_new);

    std::set<Prefix> ue_;
    bool faces_n6_ = false; // an SGW-U or an intermediate UPF does not
};

} // namespace weft::lab
