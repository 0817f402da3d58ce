// Does what the matched rule says, classifying a second time where it says so.
#pragma once

#include "bridge.h"
#include "copy_job.h"
#include "enforce.h"
#include "extensions.h"
#include "proxy.h"
#include "redundancy.h"
#include "route.h"
#include "tagging.h"
#include "tunnel.h"

// The tunnel ends here.
COLD int leave_tunnel(struct xdp_md* ctx, struct packet* packet, const struct weft_rule* rule) {
    union weft_address peer = {};
    union weft_address local = {};
    if (!packet || !rule || packet->class == WEFT_CLASS_OTHER ||
        !read_addresses(ctx, packet->outer, &peer, &local)) {
        return DROP(malformed_packet);
    }
    if (packet->flags & PACKET_UNKNOWN_EXTENSION) {
        return refuse_extension(ctx, packet);
    }
    packet->sender.peer = digest_of(&peer);
    packet->qfi = 0;
    packet->length = is_ethernet(packet) ? packet->length : packet->ip_length;
    packet->reply = (struct weft_place){
        .entry = rule->action == WEFT_ACTION_INTERNAL ? WEFT_ENTRY_INTERNAL : WEFT_ENTRY_N6,
        .network = rule->target};
    return CONTINUE;
}

COLD int report_membership(struct xdp_md* ctx, const struct packet* packet) {
    if (!packet) {
        return DROP(internal_error);
    }
    const struct weft_event event = {.kind = WEFT_EVENT_MEMBERSHIP,
                                     .length = packet->length,
                                     .subject = seid_of(packet->sender.session)};
    const int outcome = punt(ctx, &event, packet->offset);
    if (outcome > 0) {
        charge_meters(packet);
    }
    return outcome;
}

// Sends the packet on by its last rule.
HOT int forward(struct xdp_md* ctx, struct packet* packet, const struct weft_pdr* pdr) {
    const struct weft_rule* rule = &pdr->rule;
    const bool is_routed = !is_ethernet(packet) && !(packet->flags & PACKET_RELAYED);
    if (rule->action == WEFT_ACTION_MEMBERSHIP) {
        return report_membership(ctx, packet);
    }
    if (rule->action == WEFT_ACTION_ROUTE && is_routed && !is_routable(packet)) {
        return DROP(not_routable);
    }
    const int outcome = is_routed ? take_hop(ctx, packet) : CONTINUE;
    if (outcome) {
        return outcome;
    }
    if (rule->action == WEFT_ACTION_TUNNEL) {
        return pdr->redundancy & WEFT_DUPLICATE ? hand_over_for_twins(ctx, packet, pdr)
                                                : tunnel(ctx, packet, pdr);
    }
    return is_routed ? route(ctx, packet, rule->target) : bridge(ctx, packet, rule->target);
}

HOT int apply_tagging(struct xdp_md* ctx, struct packet* packet, const struct weft_rule* rule) {
    return is_ethernet(packet) ? retag(ctx, packet, &rule->tagging) : CONTINUE;
}

// Classifies on 5G VN internal, or among the UEs of an N6 network. Returns the rule by which to
// forward, or null with the packet's fate in `outcome`.
HOT const struct weft_pdr* classify_again(struct xdp_md* ctx, struct packet* packet,
                                          const struct weft_pdr* first, int* outcome) {
    const bool internal = first->rule.action == WEFT_ACTION_INTERNAL;
    const __u32 network = internal ? first->rule.target : address_space_of(first->rule.target);
    packet->sender.origin = internal ? first->rule.origin : 0;
    if (is_ethernet(packet)) {
        *outcome = learn(packet, network);
        if (*outcome) {
            return NULL;
        }
        proxy(ctx, packet, network, first->proxies);
    }
    const struct weft_pdr* second = pdr_of(
        search_addresses(ctx, packet, network, internal ? WEFT_KEY_INTERNAL : DESTINATIONS_ONLY),
        outcome);
    if (!second) {
        return !internal && *outcome == DROP(no_session) ? first : NULL;
    }
    // A group on the same N6 is entered from there, by way of the data network's router.
    if (!internal && second->rule.action == WEFT_ACTION_INTERNAL) {
        return first;
    }
    if (internal &&
        (second->copying & WEFT_COPY_ONE_TO_MANY || packet->class & WEFT_CLASS_MULTICAST)) {
        *outcome = !(first->rule.flags & WEFT_RULE_PDU_SESSION) || may_flood(first->rule.session)
                       ? hand_over_for_copies(ctx, packet, network, WEFT_KEY_INTERNAL)
                       : DROP(flood_limit);
        return NULL;
    }
    packet->flags |= PACKET_SECOND_PASS;
    packet->meters[1] = second->rule.meter;
    *outcome = second->rule.action == WEFT_ACTION_INTERNAL ||
                       returns_to_sender(&packet->sender, &second->rule)
                   ? DROP(loop)
                   : enforce(ctx, packet, second);
    *outcome = *outcome ? *outcome : apply_tagging(ctx, packet, &second->rule);
    return *outcome ? NULL : second;
}

// `match` is the result of the first classification.
COLD int act(struct xdp_md* ctx, struct packet* packet, int match) {
    int outcome = CONTINUE;
    const struct weft_pdr* first = pdr_of(match, &outcome);
    if (!packet || !first) {
        return outcome;
    }
    const struct weft_rule* rule = &first->rule;
    if (packet->flags & PACKET_ONLY_FOR_CP && !(rule->flags & WEFT_RULE_FROM_CP)) {
        return DROP(wrong_interface);
    }
    if (first->copying & WEFT_COPY_ONE_TO_MANY) {
        const bool internal = packet->reply.entry == WEFT_ENTRY_INTERNAL;
        packet->meters[0] = NO_METER;
        return hand_over_for_copies(
            ctx, packet, internal ? packet->reply.network : address_space_of(packet->reply.network),
            internal ? WEFT_KEY_INTERNAL : 0);
    }
    if (first->redundancy & WEFT_ELIMINATE && !packet->sender.released && !settings.explains &&
        has_come_before(ctx, packet, first)) {
        return DROP(duplicate);
    }
    packet->meters[0] = rule->meter;
    outcome = !packet->gtpu && returns_to_sender(&packet->sender, rule)
                  ? DROP(loop)
                  : enforce(ctx, packet, first);
    if (outcome) {
        return outcome;
    }
    if (packet->gtpu && rule->action == WEFT_ACTION_TUNNEL) {
        packet->flags |= PACKET_RELAYED;
    } else if (packet->gtpu) {
        outcome = leave_tunnel(ctx, packet, rule);
    }
    packet->sender.session = rule->session;
    outcome = outcome ? outcome : apply_tagging(ctx, packet, rule);
    if (outcome) {
        return outcome;
    }
    const struct weft_pdr* last = first;
    if (rule->action == WEFT_ACTION_INTERNAL ||
        (rule->action == WEFT_ACTION_ROUTE &&
         packet->class & (WEFT_CLASS_IPV4_UNICAST | WEFT_CLASS_IPV6_UNICAST) &&
         destination_block(packet).sessions & 1)) {
        last = classify_again(ctx, packet, first, &outcome);
    }
    return last ? forward(ctx, packet, last) : outcome;
}
