#include "compiler/frame_detector.hpp"

namespace weft::compiler {
namespace {

using session::FrameTest;
using session::Interface;
using session::Pdr;

weft_tag_test tag_test(const std::optional<pfcp::VlanTag>& tag) {
    return tag ? weft_tag_test{WEFT_TAG_PRESENT | __u32{tag->control},
                               WEFT_TAG_PRESENT | __u32{tag->mask}}
               : weft_tag_test{};
}

// SDF filters beside the Ethernet ones are read as if they were inside each.
std::vector<FrameTest> tests_of(const Pdr& pdr) {
    std::vector<FrameTest> tests;
    tests.reserve(pdr.pdi.ethernet_filters.size());
    for (const session::EthernetFilter& filter : pdr.pdi.ethernet_filters) {
        tests.push_back(filter.test.value_or(FrameTest{}));
    }
    tests.resize(std::max<std::size_t>(tests.size(), 1));
    for (FrameTest& test : tests) {
        for (const session::SdfFilter& filter : pdr.pdi.filters) {
            test.flows.push_back(filter.test.value_or(session::FlowTest{}));
        }
        test.macs.resize(std::max<std::size_t>(test.macs.size(), 1));
    }
    return tests;
}

// A session whose every uplink frame is put into one VLAN belongs to that VLAN alone.
std::optional<pfcp::OuterHeaderCreation> inserted_tags(const SessionView& view) {
    std::optional<pfcp::OuterHeaderCreation> common;
    for (const Pdr& pdr : view.rules.pdrs) {
        const session::Far& far = view.far_of(pdr);
        if (pdr.pdi.source != Interface::access || far.destination != Interface::internal) {
            continue;
        }
        pfcp::OuterHeaderCreation vids;
        for (auto tag : {&pfcp::OuterHeaderCreation::c_tag, &pfcp::OuterHeaderCreation::s_tag}) {
            if (const auto given = far.outer_header_creation.value_or(vids).*tag) {
                vids.*tag = {static_cast<std::uint16_t>(given->control & pfcp::VlanTag::vid_mask)};
            }
        }
        if (common.value_or(vids) != vids) {
            return std::nullopt;
        }
        common = vids;
    }
    return common;
}

bool names_one(const weft_mac_range& range) {
    return range.first == range.last;
}

bool is_unbounded(const weft_mac_range& range) {
    return range.first == 0 && range.last == pfcp::broadcast_mac;
}

// What the other PDRs from a PDR's interface say about the session's addresses.
struct Siblings {
    Siblings() = default;
    Siblings(const Pdr& own, const SessionView& view) {
        bool names_addresses = false;
        for (const Pdr& pdr : view.rules.pdrs) {
            if (pdr.pdi.source != own.pdi.source || pdr.pdi.tunnel) {
                continue;
            }
            learns = learns || pdr.pdi.learns;
            for (const session::EthernetFilter& filter : pdr.pdi.ethernet_filters) {
                for (const pfcp::MacAddresses& macs : filter.test.value_or(FrameTest{}).macs) {
                    names_addresses = names_addresses || macs.destination != pfcp::MacRange{};
                    if (macs.destination.first == macs.destination.last &&
                        !pfcp::is_multicast_mac(macs.destination.first)) {
                        stations.push_back(macs.destination.first);
                    }
                }
            }
        }
        // Nothing else could tell which frames are the UE's.
        learns = learns || (view.is_pdu_session && !names_addresses);
    }

    bool learns = false;
    std::vector<std::uint64_t> stations;
};

// A session whose uplink inserts tags takes only that VLAN, unless a filter says otherwise.
void confine_to_own_vlan(std::vector<FrameAlternative>& alternatives, const SessionView& view) {
    const auto tags = inserted_tags(view);
    for (FrameAlternative& alternative : alternatives) {
        weft_frame_filter& frame = alternative.frame;
        if (tags && frame.c_tag.mask == 0 && frame.s_tag.mask == 0) {
            frame.c_tag = tag_test(tags->c_tag);
            frame.s_tag = tag_test(tags->s_tag);
        }
    }
}

bool takes_learned(const weft_frame_filter& frame, const Pdr& pdr, const SessionView& view,
                   bool floods) {
    return pdr.pdi.learns || (view.is_pdu_session && (floods || is_unbounded(frame.destination)));
}

bool is_found_by_owner(const Detector& detector) {
    return std::ranges::count(detector.keys, WEFT_KEY_OWNER, &Key::type) > 0 &&
           std::ranges::count(detector.keys, WEFT_KEY_ANY_FRAME, &Key::type) == 0;
}

} // namespace

std::vector<FrameAlternative> frame_alternatives(const Pdr& pdr, const SessionView& view,
                                                 bool swapped) {
    if (!pdr.pdi.ue_addresses.empty() || !pdr.pdi.framed_routes.empty() ||
        !pdr.pdi.multicast.empty() || view.far_of(pdr).controls_multicast()) {
        refuse(pdr, "an Ethernet session has no IP addresses or IP multicast control");
    }
    std::vector<FrameAlternative> alternatives;
    for (const FrameTest& test : tests_of(pdr)) {
        std::vector<Alternative> flows;
        for (const session::FlowTest& flow : test.flows) {
            add_alternatives(flows, flow, swapped);
        }
        if (alternatives.size() + (test.macs.size() * flows.size()) > max_steps_per_key) {
            refuse(pdr, "its filters have too many combinations of addresses and ports");
        }
        for (const pfcp::MacAddresses& macs : test.macs) {
            const pfcp::MacRange& from = swapped ? macs.destination : macs.source;
            const pfcp::MacRange& to = swapped ? macs.source : macs.destination;
            const weft_frame_filter frame{.classes = WEFT_CLASS_ETHERNET,
                                          .ethertype = test.ethertype.value_or(0),
                                          .source = {from.first, from.last},
                                          .destination = {to.first, to.last},
                                          .c_tag = tag_test(test.c_tag),
                                          .s_tag = tag_test(test.s_tag)};
            for (const Alternative& flow : flows) {
                alternatives.push_back({frame, flow});
            }
            if (flows.empty()) {
                alternatives.push_back({frame});
            }
        }
    }
    return alternatives;
}

void add_frame_keys(Detector& detector, const Pdr& pdr, const SessionView& view, const Key& scope) {
    const auto add = [&](std::uint8_t kind, std::uint64_t value = 0) {
        detector.keys.push_back(
            {static_cast<std::uint8_t>(scope.kind | kind), scope.network, value});
    };
    const bool may_learn =
        scope.is_internal() && (view.is_pdu_session || pdr.pdi.learns || pdr.replication);
    const Siblings siblings = may_learn ? Siblings(pdr, view) : Siblings();
    const bool floods = siblings.learns;
    const bool carries_on = pdr.replication && pdr.replication->carries_on;
    if (view.is_pdu_session && floods) {
        confine_to_own_vlan(detector.frames, view);
    }
    for (const FrameAlternative& alternative : detector.frames) {
        const weft_frame_filter& frame = alternative.frame;
        const bool is_for_many = pfcp::is_multicast_mac(frame.destination.first) || carries_on;
        if (floods && is_for_many) {
            add(WEFT_KEY_FLOOD); // beside its ETHI rule, so that only one of them sends a copy
        } else if (names_one(frame.destination)) {
            add(WEFT_KEY_MAC, frame.destination.first);
        } else if (may_learn && !carries_on && takes_learned(frame, pdr, view, floods)) {
            add(WEFT_KEY_OWNER);
        } else if (names_one(frame.source)) {
            add(WEFT_KEY_MAC | WEFT_KEY_SOURCE, frame.source.first);
        } else {
            add(WEFT_KEY_ANY_FRAME);
        }
        // A range that is the session's own is found before flooding too, once it is learned.
        if (view.is_pdu_session && scope.is_internal() &&
            detector.keys.back().type() == WEFT_KEY_ANY_FRAME && !is_for_many) {
            add(WEFT_KEY_OWNER);
        }
    }
    if (!may_learn || !is_found_by_owner(detector)) {
        return;
    }
    if (floods) {
        add(WEFT_KEY_FLOOD);
    }
    for (const std::uint64_t station :
         view.is_pdu_session ? siblings.stations : std::vector<std::uint64_t>()) {
        add(WEFT_KEY_MAC, station);
    }
}

} // namespace weft::compiler
