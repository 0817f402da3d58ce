// Reads what a PDR matches.
#pragma once

#include <fmt/core.h>

#include "session/rule_reader.hpp"

namespace weft::session {

inline constexpr std::size_t max_endpoints_per_pdi = 16;

// The IEs that a PDI and a Traffic Endpoint have in common. Changes only what they state.
void read_endpoint_ies(Pdi& pdi, const pfcp::IeList& ies, ReadContext& context);

Pdi read_pdi(const pfcp::IeList& ies, ReadContext& context);

// A new PDI replaces the old (7.5.4.2). One that has lost all that tied it to a tunnel or a UE is
// rather Open5GS's way to change only the filters.
void complete_partial_pdi(Pdi& pdi, const pfcp::IeList& ies, const Pdi& old, Dialect& dialect);

// An update that asks for another address need not repeat those that the PDI has (5.21.3.1).
void keep_allocated_addresses(Pdi& pdi, const Pdi& old);

std::vector<MulticastInfo> read_multicast_info(const pfcp::IeList& ies);

template <class T>
void check_length(const std::vector<T>& list, pfcp::IeType type,
                  std::size_t most = max_list_length) {
    if (list.size() > most) {
        throw pfcp::Rejection(pfcp::Cause::no_resources, type,
                              fmt::format("is repeated more than {} times", most));
    }
}

} // namespace weft::session
