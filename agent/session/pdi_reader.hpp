// Reads what a PDR matches.
#pragma once

#include <fmt/core.h>

#include "session/rule_reader.hpp"

namespace weft::session {

Pdi read_pdi(const pfcp::IeList& ies, ReadContext& context);

// A new PDI replaces the old (7.5.4.2). One that has lost all that tied it to a tunnel or a UE is
// rather Open5GS's way to change only the filters.
void complete_partial_pdi(Pdi& pdi, const Pdi& old, Dialect& dialect);

std::vector<MulticastInfo> read_multicast_info(const pfcp::IeList& ies);

template <class T>
void check_length(const std::vector<T>& list, pfcp::IeType type) {
    if (list.size() > max_list_length) {
        throw pfcp::Rejection(pfcp::Cause::no_resources, type,
                              fmt::format("is repeated more than {} times", max_list_length));
    }
}

} // namespace weft::session
