#include "session/flow_description.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/core.h>

#include "base/text.hpp"
#include "pfcp/ie.hpp"

namespace weft::session {
namespace {

constexpr auto protocol_names = std::to_array<std::pair<std::string_view, std::uint8_t>>({
    {"icmp", 1},
    {"igmp", 2},
    {"tcp", 6},
    {"udp", 17},
    {"gre", 47},
    {"esp", 50},
    {"ah", 51},
    {"icmp6", 58},
    {"ipv6-icmp", 58},
    {"sctp", 132},
});

class Parser {
public:
    explicit Parser(std::string_view text)
        : text_(lower_case(trimmed(text))), words_(split(text_, ' ')) {}

    FlowDescription parse() {
        FlowDescription flow;
        expect("permit");
        flow.written_for_uplink = accept("in");
        if (!flow.written_for_uplink) {
            expect("out");
        }
        flow.protocol = protocol();
        expect("from");
        flow.from = end();
        expect("to");
        flow.to = end();
        if (!peek().empty()) {
            refuse("nothing more");
        }
        if (flow.from.prefix && flow.to.prefix &&
            flow.from.prefix->family() != flow.to.prefix->family()) {
            throw pfcp::InvalidValue(fmt::format("'{}' mixes IPv4 and IPv6", printable(text_)));
        }
        if (flow.written_for_uplink) {
            std::swap(flow.from, flow.to);
        }
        return flow;
    }

private:
    [[nodiscard]] std::string_view peek() const {
        return next_ < words_.size() ? words_[next_] : std::string_view();
    }

    bool accept(std::string_view word) {
        const bool found = peek() == word;
        next_ += found ? 1 : 0;
        return found;
    }

    void expect(std::string_view word) {
        if (!accept(word)) {
            refuse(fmt::format("'{}'", word));
        }
    }

    [[noreturn]] void refuse(std::string_view expected) const {
        throw pfcp::InvalidValue(fmt::format("'{}' has '{}' where {} is expected", printable(text_),
                                             printable(peek()), expected));
    }

    std::optional<std::uint8_t> protocol() {
        if (accept("ip")) {
            return std::nullopt;
        }
        for (const auto& [name, number] : protocol_names) {
            if (accept(name)) {
                return number;
            }
        }
        const auto number = parse_number<std::uint8_t>(peek());
        if (!number) {
            refuse("a protocol");
        }
        next_++;
        return number;
    }

    FlowEnd end() {
        FlowEnd end;
        if (!accept("any") && !accept("assigned")) {
            const auto prefix = Prefix::parse(peek());
            if (!prefix) {
                refuse("an address, 'any' or 'assigned'");
            }
            end.prefix = prefix->network();
            next_++;
        }
        while (!peek().empty() && peek()[0] >= '0' && peek()[0] <= '9') {
            const bool continues = peek().ends_with(',');
            read_ports(end.ports);
            if (!continues) {
                break;
            }
        }
        return end;
    }

    void read_ports(std::vector<PortRange>& ports) {
        for (const std::string_view range : split(peek(), ',')) {
            const std::size_t dash = range.find('-');
            const auto first = parse_number<std::uint16_t>(range.substr(0, dash));
            const auto last = dash == std::string_view::npos
                                  ? first
                                  : parse_number<std::uint16_t>(range.substr(dash + 1));
            if (!first || !last || *first > *last || ports.size() == max_port_ranges) {
                refuse(fmt::format("a list of up to {} ports or ranges", max_port_ranges));
            }
            ports.push_back({*first, *last});
        }
        next_++;
    }

    std::string text_;
    std::vector<std::string_view> words_;
    std::size_t next_ = 0;
};

} // namespace

FlowDescription FlowDescription::parse(std::string_view text) {
    return Parser(text).parse();
}

} // namespace weft::session
