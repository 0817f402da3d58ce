// Does what the matched rule says, classifying a second time where it says so.
#pragma once

#include "extensions.h"
#include "route.h"
#include "tunnel.h"

// A group's session stands for many places, so there the question is which of them.
COLD int returns_to_origin(struct xdp_md* ctx, const struct packet* packet,
                           const struct weft_rule* rule) {
    if (!packet || !rule || rule->flags & WEFT_RULE_PDU_SESSION) {
        return true;
    }
    if (rule->action == WEFT_ACTION_ROUTE) {
        return !packet->gtpu;
    }
    const struct weft_path* path = element(&weft_paths, rule->target);
    union weft_address peer = {};
    union weft_address local = {};
    return rule->action == WEFT_ACTION_TUNNEL && packet->gtpu && path &&
           read_addresses(ctx, packet->outer, &peer, &local) && same_address(&peer, &path->remote);
}

// Classifies on 5G VN internal, or among the UEs of an N6 network. Null with `miss` at CONTINUE
// means that no UE has the address, and the packet leaves on N6.
HOT const struct weft_rule* classify_again(struct xdp_md* ctx, struct packet* packet,
                                           const struct weft_rule* first, int* miss) {
    const bool internal = first->action == WEFT_ACTION_INTERNAL;
    packet->qfi = 0;
    const __u32 network = internal ? first->target : address_space_of(first->target);
    const __u32 kind = key_type_of(packet) | (internal ? WEFT_KEY_INTERNAL : DESTINATIONS_ONLY);
    const struct weft_rule* rule = rule_of(search_addresses(ctx, packet, network, kind), miss);
    if (!rule) {
        *miss = !internal && *miss == DROP(no_session) ? CONTINUE : *miss;
        return NULL;
    }
    if (rule->action == WEFT_ACTION_INTERNAL ||
        (rule->action != WEFT_ACTION_DROP && rule->session == first->session &&
         returns_to_origin(ctx, packet, rule))) {
        *miss = DROP(loop);
        return NULL;
    }
    packet->flags |= PACKET_SECOND_PASS;
    packet->meters[1] = rule->meter;
    return rule;
}

// The tunnel ends here, and the packet goes on as IP.
HOT int leave_tunnel(struct xdp_md* ctx, struct packet* packet, const struct weft_rule* rule) {
    if (packet->flags & PACKET_UNKNOWN_EXTENSION) {
        return refuse_extension(ctx, packet);
    }
    if (packet->class == WEFT_CLASS_OTHER) {
        return DROP(malformed_packet);
    }
    packet->length = packet->ip_length;
    packet->reply = (struct weft_place){
        .entry = rule->action == WEFT_ACTION_INTERNAL ? WEFT_ENTRY_INTERNAL : WEFT_ENTRY_N6,
        .network = rule->target};
    return CONTINUE;
}

// `match` is the result of the first classification.
COLD int act(struct xdp_md* ctx, struct packet* packet, int match) {
    int outcome = CONTINUE;
    const struct weft_rule* rule = rule_of(match, &outcome);
    if (!packet || !rule) {
        return outcome;
    }
    if (packet->flags & PACKET_ONLY_FOR_CP && !(rule->flags & WEFT_RULE_FROM_CP)) {
        return DROP(wrong_interface);
    }
    packet->meters[0] = rule->meter;
    if (rule->action == WEFT_ACTION_ROUTE || rule->action == WEFT_ACTION_INTERNAL) {
        if (packet->gtpu) {
            outcome = leave_tunnel(ctx, packet, rule);
        } else if (rule->action == WEFT_ACTION_ROUTE && rule->target == packet->reply.network &&
                   !(packet->flags & PACKET_FROM_AGENT)) {
            outcome = DROP(loop);
        }
        if (!outcome &&
            (rule->action == WEFT_ACTION_INTERNAL || destination_block(packet).sessions & 1)) {
            const struct weft_rule* second = classify_again(ctx, packet, rule, &outcome);
            rule = second ? second : rule;
        }
        if (outcome) {
            return outcome;
        }
    } else if (packet->gtpu) {
        packet->flags |= PACKET_RELAYED;
    }
    if (rule->action == WEFT_ACTION_ROUTE) {
        outcome = is_routable(packet) ? take_hop(ctx, packet) : DROP(not_routable);
        return outcome ? outcome : route(ctx, packet, rule->target);
    }
    if (rule->action != WEFT_ACTION_TUNNEL) {
        return -(int)rule->target;
    }
    outcome = packet->flags & PACKET_RELAYED ? CONTINUE : take_hop(ctx, packet);
    return outcome ? outcome : tunnel(ctx, packet, rule);
}
