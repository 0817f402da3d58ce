#include "config/config.hpp"
#include "support/catch.hpp"
#include "support/literals.hpp"

using namespace weft;
using namespace weft::test;
using namespace std::chrono_literals;

namespace {

config::Config from_yaml(const std::string& text) {
    config::Config config;
    config::read_yaml(config, text, "f.yaml");
    return config;
}

std::string as_utf16(std::string_view ascii) {
    std::string text = "\xff\xfe";
    for (const char character : ascii) {
        text += {character, '\0'};
    }
    return text;
}

} // namespace

TEST_CASE("a file reads the same however it was saved") {
    static const std::string clean =
        "n4: {addresses: 192.0.2.1, heartbeat_interval: 2m}\nstrict: true\n"
        "networks:\n  ims: {interface: eth3, vlan: 7}\n";
    const std::string text = GENERATE(
        as<std::string>(), clean, "\xef\xbb\xbf" + clean, as_utf16(clean),
        std::string("N4: {Addresses: [' 192.0.2.1 '], heartbeat_interval: 120}  \r\nstrict: Yes\r\n"
                    "networks:\r\n  IMS : {interface: eth3, VLAN: \"7\"}"));
    const config::Config config = from_yaml(text);
    CHECK(config.n4.addresses == std::vector{ip("192.0.2.1")});
    CHECK(config.associations.heartbeat_interval == 2min);
    CHECK(config.strict);
    CHECK(config.sides.networks.at("ims") == network::N6Side{"eth3", 7});
}

TEST_CASE("a mistake names its line and key") {
    const auto& [text, complaint] = GENERATE(table<const char*, const char*>({
        {"n3: a\nmax_session: 5",
         "f.yaml:2: max_session: unknown key; the nearest is 'max_sessions'"},
        {"n6:\n  vlan: 4095", "f.yaml:2: n6.vlan: '4095' is not a number from 1 to 4094"},
        {"n4:\n  - 192.0.2.1\n  - 0.0.0.0",
         "f.yaml:3: n4: '0.0.0.0' is not the IPv4 or IPv6 address of one host"},
        {"n3: a\nN3: b", "f.yaml:2: n3: the key appears twice"},
        {"n3:", "f.yaml:1: n3: the value is missing"},
        {"xdp_mode: fast", "f.yaml:1: xdp_mode: 'fast' is not one of: auto, native, generic"},
        {"n4: {response_timeout: 3 days}", "f.yaml:1: n4.response_timeout: '3 days' is not a time"},
        {"n6: {table: 5, gateways: 192.0.2.1}",
         "f.yaml:1: n6: 'gateways' and 'table' exclude each other"},
        {"n3: [a", "not valid YAML"},
        {"{n3: a},\n", "f.yaml:1: not valid YAML: a stray character"},
        {"n4:\n  addresses: [192.0.2.1]\n\tnode_id: a", "indent with spaces, not tabs"},
        {"n3:\xc2\xa0x\nn6: y", "no-break space"},
        {"# old Macs\rn3: a\rn7: b\r", "f.yaml:3: n7: unknown key"},
        {"```\nn3: a\n```", "remove the ``` lines"},
        {"gtpu: {echo_interval: never}", "f.yaml:1: gtpu.echo_interval: 'never' is not a time"},
        {"just text", "f.yaml:1: lines of the form 'key: value' are expected"},
    }));
    CHECK_THROWS_WITH(from_yaml(text), containing(complaint));
}
