#include "session/flow_description.hpp"
#include "support/catch.hpp"
#include "support/literals.hpp"

using namespace weft::session;
using namespace weft::test;

TEST_CASE("flow descriptions are read") {
    const auto& [text, flow] = GENERATE(table<const char*, FlowDescription>({
        {"permit out ip from any to assigned", {}},
        {"  Permit  OUT udp from any to any\r\n", {.protocol = 17}},
        {"permit out 58 from ff02::2/128 to assigned", {58, {prefix("ff02::2")}}},
        {"permit out 6 from 192.0.2.77/24 80,443,8000-8080 to 10.0.0.1 1-65535",
         {6,
          {prefix("192.0.2.0/24"), {{80, 80}, {443, 443}, {8000, 8080}}},
          {prefix("10.0.0.1"), {{1, 65535}}}}},
        {"permit out ip from any 5, 6 to any", {.from = {.ports = {{5, 5}, {6, 6}}}}},
        {"permit in tcp from assigned to 192.0.2.1 80",
         {6, {prefix("192.0.2.1"), {{80, 80}}}, {}, true}},
    }));
    CAPTURE(text);
    CHECK(FlowDescription::parse(text) == flow);
}

TEST_CASE("a faulty flow description is refused with the word at fault") {
    const auto& [text, complaint] = GENERATE(table<const char*, const char*>({
        {"", "'' where 'permit'"},
        {"deny out ip from any to any", "'deny' where 'permit'"},
        {"permit out 256 from any to any", "'256' where a protocol"},
        {"permit out ip from !192.0.2.1 to any", "'!192.0.2.1' where an address"},
        {"permit out ip from 192.0.2.1/33 to any", "'192.0.2.1/33' where an address"},
        {"permit out 6 from any 9-8 to any", "'9-8' where a list"},
        {"permit out 6 from any 65536 to any", "'65536' where a list"},
        {"permit out 6 from any 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17 to any", "up to 16"},
        {"permit out ip from any", "'' where 'to'"},
        {"permit out ip from any to any frag", "'frag' where nothing more"},
        {"permit out ip from 192.0.2.1 to 2001:db8::1", "mixes IPv4 and IPv6"},
        {"permit out \x1b[2J from any to any", "'\\x1b[2j'"},
    }));
    CHECK_THROWS_WITH(FlowDescription::parse(text), containing(complaint));
}
