// Any text is a sound flow description, or is refused in words that are safe to log.
#include "session/flow_description.hpp"

#include <algorithm>

#include "pfcp/ie.hpp"

using namespace weft;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    bool is_sound = true;
    try {
        const auto flow = session::FlowDescription::parse(std::string(data, data + size));
        for (const session::FlowEnd& end : {flow.from, flow.to}) {
            is_sound = is_sound && end.ports.size() <= session::max_port_ranges &&
                       std::ranges::all_of(end.ports, [](const session::PortRange& range) {
                           return range.first <= range.last;
                       });
        }
    } catch (const pfcp::InvalidValue& error) {
        is_sound = std::ranges::all_of(std::string_view(error.what()),
                                       [](char letter) { return letter >= ' ' && letter <= '~'; });
    }
    if (!is_sound) {
        std::abort();
    }
    return 0;
}
