#include "replay/outcome.hpp"

namespace weft::lab {

void Summary::count(const Outcome& outcome) {
    const auto* request = std::get_if<RequestOutcome>(&outcome.detail);
    if (!outcome.skipped.empty()) {
        (request != nullptr ? skipped_requests : skipped_packets)++;
    } else if (request == nullptr) {
        const Fate fate = std::get<PacketOutcome>(outcome.detail).output.fate;
        forwarded += fate == Fate::n6 || fate == Fate::tunnel ? 1 : 0;
        dropped += fate == Fate::dropped ? 1 : 0;
        buffered += fate == Fate::buffered ? 1 : 0;
        lost += fate == Fate::lost ? 1 : 0;
    } else if (request->cause == pfcp::Cause::accepted) {
        accepted++;
    } else {
        refused++;
        regressions += request->captured_cause == pfcp::Cause::accepted ? 1 : 0;
    }
}

} // namespace weft::lab
