// The tests and keys of an Ethernet session's PDRs (TS 29.244 5.13.1).
#pragma once

#include "compiler/detector.hpp"

namespace weft::compiler {

// Never empty: a PDR without filters has one that admits every frame.
std::vector<FrameAlternative> frame_alternatives(const session::Pdr& pdr, const SessionView& view,
                                                 bool swapped);

// `scope` has the side and the network.
void add_frame_keys(Detector& detector, const session::Pdr& pdr, const SessionView& view,
                    const Key& scope);

} // namespace weft::compiler
