// Passes a received End Marker on by its tunnel's PDRs (TS 29.244 5.2.2.5, 5.17.3).
//
// A marker has no user packet, so only TEID and QFI select. One without a QFI ends every flow of
// its tunnel, and goes once into each tunnel that they lead to.
#pragma once

#include "compiler/environment.hpp"
#include "datapath/rule_store.hpp"
#include "mobility/end_markers.hpp"
#include "session/sessions.hpp"
#include "usage/usage.hpp"

namespace weft::mobility {

struct EndMarkerRelay {
    const datapath::RuleStore& store;
    session::Sessions& sessions;
    const compiler::Environment& environment;
    usage::Usage& usage;
    EndMarkers& end_markers;
    datapath::DropCounters drops;

    void take(const slowpath::GtpuMessage& marker) const;
};

} // namespace weft::mobility
