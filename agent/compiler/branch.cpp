#include "compiler/branch.hpp"

namespace weft::compiler {
namespace {

weft_step step_of(const weft_filter& filter) {
    weft_step step{};
    step.filter = filter;
    return step;
}

void set_prefix(weft_filter& filter, const Prefix& prefix, bool is_destination) {
    std::ranges::copy(prefix.address.octets(),
                      (is_destination ? filter.destination : filter.source).octets);
    (is_destination ? filter.destination_length : filter.source_length) = prefix.length;
    filter.classes &= classes_within(prefix, is_destination);
}

// What is known of one address of a packet that reaches a branch's filters.
class KnownAddress {
public:
    KnownAddress(const Key& key, const std::vector<Prefix>& tested, bool is_destination)
        : tested_(tested) {
        if (!key.is_tunnel() && key.is_source() != is_destination) {
            keyed_ = key.prefix;
        }
    }

    [[nodiscard]] bool key_is_within(const Prefix& prefix) const {
        return keyed_ && prefix.contains(*keyed_);
    }

    [[nodiscard]] bool is_within(const Prefix& prefix) const {
        return prefix.length == 0 || key_is_within(prefix) ||
               (!tested_.empty() && std::ranges::all_of(tested_, [&](const Prefix& known) {
                   return known.family() != prefix.family() || prefix.contains(known);
               }));
    }

    [[nodiscard]] bool may_be_within(const Prefix& prefix) const {
        return !keyed_ || prefix.contains(*keyed_) || keyed_->contains(prefix);
    }

private:
    const std::vector<Prefix>& tested_;
    std::optional<Prefix> keyed_;
};

// A rule has room for one IPv4 address and one /64, on one side.
bool test_in_rule(weft_rule& rule, const std::vector<Prefix>& prefixes, bool is_destination) {
    DualAddress seen;
    for (const Prefix& prefix : prefixes) {
        if (seen.of(prefix.family()) || prefix.length != (prefix.address.is_ipv4() ? 32 : 64)) {
            return false;
        }
        seen.offer(prefix.address);
    }
    if ((rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) != 0) {
        return false;
    }
    rule.flags |= is_destination ? WEFT_RULE_UE_IS_DESTINATION : WEFT_RULE_UE_IS_SOURCE;
    rule.classes &= (seen.ipv4 ? WEFT_CLASS_IPV4 : 0) | (seen.ipv6 ? WEFT_CLASS_IPV6 : 0);
    rule.ue_ipv4 = seen.ipv4.value_or(IpAddress()).high() >> 32;
    rule.ue_ipv6 = seen.ipv6.value_or(IpAddress()).high();
    return true;
}

void test_addresses(Branch& branch, const Key& key, const Detector& detector, bool is_destination) {
    const auto& prefixes = is_destination ? detector.destinations : detector.sources;
    const KnownAddress known(key, prefixes, is_destination);
    if (prefixes.empty() ||
        std::ranges::any_of(prefixes,
                            [&](const Prefix& one) { return known.key_is_within(one); }) ||
        ((branch.pdr.copying & WEFT_COPY_NOT_FROM_UE) == 0 &&
         test_in_rule(branch.pdr.rule, prefixes, is_destination))) {
        return;
    }
    Choice& choice = branch.choices.emplace_back();
    for (const Prefix& prefix : prefixes) {
        weft_filter filter{};
        filter.classes = WEFT_CLASS_IP;
        filter.flags = !is_destination && detector.guards_source ? WEFT_FILTER_UE_SOURCE : 0;
        set_prefix(filter, prefix, is_destination);
        choice.push_back({step_of(filter)});
    }
}

bool tests_only_the_class(const Term& term) {
    const weft_filter& filter = term.front().filter;
    return filter.flags == 0 && filter.tos_mask == 0 && filter.source_length == 0 &&
           filter.destination_length == 0;
}

void test_alternatives(Branch& branch, const Key& key, const Detector& detector) {
    if (detector.alternatives.empty()) {
        return;
    }
    Choice choice;
    std::uint8_t classes = 0;
    for (const Alternative& alternative : detector.alternatives) {
        weft_filter filter = alternative.rest;
        for (const bool is_destination : {false, true}) {
            const auto& prefix = is_destination ? alternative.destination : alternative.source;
            const KnownAddress known(key, is_destination ? detector.destinations : detector.sources,
                                     is_destination);
            if (!prefix) {
                continue;
            }
            if (!known.may_be_within(*prefix)) {
                filter.classes = 0;
            }
            set_prefix(filter,
                       known.is_within(*prefix) ? Prefix{IpAddress(prefix->family()), 0} : *prefix,
                       is_destination);
        }
        if ((filter.classes & branch.pdr.rule.classes) != 0) {
            classes |= filter.classes;
            choice.push_back({step_of(filter)});
        }
    }
    branch.pdr.rule.classes &= classes;
    if (!std::ranges::all_of(choice, tests_only_the_class)) {
        branch.choices.push_back(std::move(choice));
    }
}

// Leaves out of the filter what the key says. Returns false if the key rules it out.
bool narrow_to_key(weft_frame_filter& filter, const Key& key) {
    if (key.type() != WEFT_KEY_MAC) {
        return true;
    }
    weft_mac_range& range = key.is_source() ? filter.source : filter.destination;
    const bool possible = range.first <= key.value && key.value <= range.last;
    range = {0, pfcp::broadcast_mac};
    return possible;
}

bool tests_nothing(const weft_frame_filter& filter) {
    return filter.ethertype == 0 && filter.c_tag.mask == 0 && filter.s_tag.mask == 0 &&
           (filter.source.first | filter.destination.first) == 0 &&
           (filter.source.last & filter.destination.last) == pfcp::broadcast_mac;
}

void test_frames(Branch& branch, const Key& key, const Detector& detector) {
    Choice choice;
    for (FrameAlternative alternative : detector.frames) {
        if (!narrow_to_key(alternative.frame, key)) {
            continue;
        }
        Term& term = choice.emplace_back();
        if (!tests_nothing(alternative.frame)) {
            term.emplace_back().frame_filter = alternative.frame;
        }
        if (const auto& ip = alternative.ip) {
            weft_filter filter = ip->rest;
            for (const auto& [prefix, is_destination] :
                 {std::pair(ip->source, false), {ip->destination, true}}) {
                if (prefix) {
                    set_prefix(filter, *prefix, is_destination);
                }
            }
            term.push_back(step_of(filter));
        }
        if (term.empty()) {
            return;
        }
    }
    if (choice.empty()) {
        branch.pdr.rule.classes = 0;
    }
    branch.choices.push_back(std::move(choice));
}

std::uint8_t classes_under(const Key& key, bool is_ethernet) {
    if (is_ethernet) {
        return WEFT_CLASS_ETHERNET;
    }
    return key.is_tunnel() ? std::uint8_t{WEFT_CLASS_ANY}
                           : classes_within(key.prefix, !key.is_source());
}

} // namespace

Branch make_branch(const Key& key, const Detector& detector) {
    Branch branch{.pdr = detector.pdr};
    branch.pdr.rule.classes &= classes_under(key, !detector.frames.empty());
    if (detector.frames.empty()) {
        test_addresses(branch, key, detector, false);
        test_addresses(branch, key, detector, true);
        test_alternatives(branch, key, detector);
    } else {
        test_frames(branch, key, detector);
    }
    // Every session gets a flooded frame, and a UE gets it once.
    if (key.type() == WEFT_KEY_FLOOD) {
        branch.pdr.copying |= WEFT_COPY_ONE_TO_MANY | WEFT_COPY_SHARED;
        branch.pdr.copying &=
            (branch.pdr.rule.flags & WEFT_RULE_PDU_SESSION) != 0 ? ~WEFT_COPY_CARRY_ON : ~0;
    }
    return branch;
}

bool takes_all(const Branch& branch, const Key& key) {
    const weft_rule& rule = branch.pdr.rule;
    return branch.choices.empty() &&
           rule.classes == classes_under(key, (rule.classes & WEFT_CLASS_ETHERNET) != 0) &&
           branch.pdr.qfis == any_qfi && rule.skipped_origins == 0 &&
           (branch.pdr.copying & WEFT_COPY_CARRY_ON) == 0 &&
           (rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) == 0;
}

} // namespace weft::compiler
