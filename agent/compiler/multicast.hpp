// The tests of the PDRs that control and receive IP multicast (TS 29.244 5.25).
#pragma once

#include "compiler/detector.hpp"

namespace weft::compiler {

// IGMP and MLD, as far as the PDR's filters admit their protocols. Which groups it accepts is for
// the agent to judge, since one message may name many.
std::vector<Alternative> membership_messages(const session::Pdr& pdr);

// `tests`, with the destinations and sources of each flow that the PDR is to deliver.
std::vector<Detector> for_each_multicast_flow(const Detector& tests, const session::Pdr& pdr,
                                              const SessionView& view);

// Whether a PDR with IPMA or IPMD is for the group's family.
bool controls_family(const session::Pdr& pdr, Family family);

} // namespace weft::compiler
