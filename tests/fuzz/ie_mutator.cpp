#include "fuzz/ie_mutator.hpp"

#include <random>

#include "pfcp/ie.hpp"
#include "smf/session_shapes.hpp"
#include "support/literals.hpp"

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t room);

namespace weft::test {
namespace {

using namespace weft::lab;
using pfcp::IeType;
using pfcp::IeWriter;

// Requests that are accepted, as a start.
IeWriter make_seeds() {
    const Subscriber ue{.addresses = {ip("10.0.0.1"), ip("2001:db8:a::")},
                        .downlink = {ip("198.18.3.2"), 7}};
    const std::string flow = "permit out udp from 192.0.2.0/24 5000-5010 to assigned";
    IeWriter seeds;
    for (const RuleIes& rules :
         {free5gc_session(ue), filtered_session(ue, {flow}, 2), member_session(ue, "lan"),
          member_session({.downlink = ue.downlink}, "lan"), relay_session(ue),
          n19_session("lan", chosen_by_upf(), ue.downlink)}) {
        seeds.add(establishment, rules.ies);
    }
    for (const RuleIes& rules :
         {offloaded_flow(ue, flow, 3, ue.downlink),
          RuleIes().update(FarSpec{.id = 2, .tunnel = ue.downlink, .sends_end_marker = true}),
          RuleIes().update(UrrSpec{.id = 1, .volume_quota = 1000, .period = 10}).query(1),
          RuleIes().update(PdrSpec{.id = 2, .ethernet_filters = {{.ethertype = 0x0800}}, .far = 2}),
          RuleIes()
              .create(EndpointSpec{1, chosen_by_upf()})
              .create(PdrSpec{.id = 9, .endpoint = 1, .far = 1}),
          RuleIes().remove_pdr(2).remove_far(2).remove_qer(1)}) {
        seeds.add(modification, rules.ies);
    }
    return seeds.add(deletion, IeWriter());
}

Bytes mutated_octets(ByteView value) {
    Bytes octets(value.begin(), value.end());
    octets.resize(value.size() + 32);
    octets.resize(
        LLVMFuzzerMutate(octets.data(), std::max<std::size_t>(value.size(), 1), octets.size()));
    return octets;
}

std::vector<pfcp::Ie> ies_in(ByteView octets) {
    std::vector<pfcp::Ie> ies;
    for (const pfcp::Ie& ie : pfcp::IeList(octets)) {
        ies.push_back(ie);
    }
    return ies;
}

IeWriter mutated(ByteView octets, std::minstd_rand& random, int depth) {
    static const IeWriter seeds = make_seeds();
    std::vector<pfcp::Ie> ies = ies_in(octets);
    Bytes value;
    const unsigned way = random() % 16;
    const auto place =
        ies.begin() + static_cast<int>(random() % std::max<std::size_t>(ies.size(), 1));
    if (depth == 0 && (ies.empty() || way < 2)) {
        const std::vector<pfcp::Ie> requests = ies_in(seeds.octets());
        ies.push_back(requests[random() % requests.size()]);
    } else if (ies.empty() || way < 3) {
        value = mutated_octets(Bytes(random() % 12));
        ies.insert(place, {static_cast<IeType>(random() % 320), value});
    } else if (way == 3) {
        ies.erase(place);
    } else if (way == 4) {
        ies.push_back(*place);
    } else if (is_grouped(place->type) && way < 15) {
        append(value, mutated(place->value, random, depth + 1).octets());
        place->value = value;
    } else {
        place->value = value = mutated_octets(place->value);
    }
    IeWriter result;
    for (const pfcp::Ie& ie : ies) {
        result.add(ie.type, ie.value);
    }
    return result;
}

} // namespace
} // namespace weft::test

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t room, unsigned seed) {
    std::minstd_rand random(seed);
    const weft::pfcp::IeWriter result = weft::test::mutated({data, size}, random, 0);
    if (result.octets().size() > room || random() % 16 == 0) {
        return LLVMFuzzerMutate(data, size, room);
    }
    std::ranges::copy(result.octets(), data);
    return result.octets().size();
}
