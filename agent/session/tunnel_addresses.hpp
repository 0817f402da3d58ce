// Which of this UPF's addresses a tunnel ends at.
#pragma once

#include "session/rules.hpp"

namespace weft::session {

struct TunnelAddresses {
    DualAddress n3;
    DualAddress n9;
    DualAddress n19;
    DualAddress cp; // towards the SMF: the N4 addresses

    [[nodiscard]] const DualAddress& facing(Interface interface,
                                            std::optional<pfcp::InterfaceType> type) const {
        if (interface == Interface::cp_function) {
            return cp;
        }
        if (type && type->value == pfcp::InterfaceType::n19) {
            return n19;
        }
        return interface != Interface::access || (type && type->is_between_upfs()) ? n9 : n3;
    }
};

} // namespace weft::session
