// Builds a GTP-U header that has more than a short container: a Paging Policy Indicator, or a
// relayed packet's sequence number and extension headers (TS 29.281 5.1, 5.2.1).
#pragma once

#include "extensions.h"
#include "outer_header.h"

// The optional fields and extension headers being written to scratch.gtpu_tail.
struct tail {
    __u32 read;      // the frame offset of the next extension header
    __u32 length;    // written so far; the last octet names the next type
    __u32 flags;     // for the new header
    __u32 container; // whether there is one yet
};

HOT bool relays_rare_header(const struct packet* packet) {
    return packet->flags & PACKET_RELAYED && packet->flags & PACKET_RARE_HEADER;
}

HOT __u8* append_extension(struct scratch* scratch, struct tail* tail, __u8 type, __u32 size) {
    __u8* link = &scratch->gtpu_tail[(tail->length - 1) & MAX_HEADER_OFFSET];
    *link = type;
    tail->length += size;
    tail->flags |= GTPU_FLAG_E;
    return link + 1;
}

// Copies or strips one extension header. Returns the next one's type.
COLD int relay_extension(struct xdp_md* ctx, const struct weft_rule* rule, struct tail* tail,
                         __u32 type) {
    struct scratch* scratch = element(&weft_scratch, 0);
    const __u8* words = tail ? header_at(ctx, tail->read, 1) : NULL;
    if (!rule || !scratch || !words) {
        return 0;
    }
    const __u32 start = tail->read;
    const __u32 last = (*words * 4 - 1) & MAX_HEADER_OFFSET;
    tail->read += last + 1;
    const __u8* link = header_at(ctx, start + last, 1);
    const int next = link ? *link : 0;
    const bool is_container = type == GTPU_EXTENSION_CONTAINER;
    if (is_container ? tail->container || !(rule->flags & WEFT_RULE_KEEP_CONTAINER)
                     : (type & GTPU_COMPREHENSION_MASK) == GTPU_RELAYS_STRIP) {
        return next;
    }
    __u8* copy = append_extension(scratch, tail, type, last + 1);
    bpf_xdp_load_bytes(ctx, start, copy, last + 1);
    copy[last] = 0;
    if (is_container) {
        tail->container = true;
        if (rule->flags & WEFT_RULE_REMARK) {
            struct gtpu_container* container = (void*)copy;
            container->qfi = (container->qfi & ~GTPU_QFI_MASK) | rule->qfi;
        }
    }
    return next;
}

HOT void append_container(struct scratch* scratch, struct tail* tail, const struct weft_pdr* pdr,
                          __u32 qfi) {
    if (pdr->has_paging_policy) {
        write_long_container(
            (void*)append_extension(scratch, tail, GTPU_EXTENSION_CONTAINER, LONG_CONTAINER), pdr,
            qfi, NO_NUMBER);
    } else {
        *(struct gtpu_container*)append_extension(scratch, tail, GTPU_EXTENSION_CONTAINER, 4) =
            (struct gtpu_container){.words = 1, .pdu_type = pdu_type_of(&pdr->rule), .qfi = qfi};
    }
    tail->container = true;
}

// With a `qfi`, a new container goes first (TS 29.281 5.2.2.7).
HOT void write_tail(struct xdp_md* ctx, const struct packet* packet, const struct weft_pdr* pdr,
                    struct scratch* scratch, struct tail* tail, __u32 qfi) {
    struct gtpu_options* written = (void*)scratch->gtpu_tail;
    *written = (struct gtpu_options){};
    *tail = (struct tail){.read = packet->gtpu + sizeof(struct gtpu_header) + sizeof(*written),
                          .length = sizeof(*written)};
    if (qfi) {
        append_container(scratch, tail, pdr, qfi);
    }
    const struct gtpu_header* gtpu =
        relays_rare_header(packet) ? header_at(ctx, packet->gtpu, sizeof(*gtpu) + sizeof(*written))
                                   : NULL;
    if (!gtpu) {
        return;
    }
    const struct gtpu_options* options = (const void*)(gtpu + 1);
    tail->flags |= gtpu->flags & (GTPU_FLAG_S | GTPU_FLAG_PN);
    written->sequence = gtpu->flags & GTPU_FLAG_S ? options->sequence : 0;
    written->npdu = gtpu->flags & GTPU_FLAG_PN ? options->npdu : 0;
    int next = gtpu->flags & GTPU_FLAG_E ? options->next : 0;
    for (int i = 0; i < MAX_EXTENSIONS && next > 0; i++) {
        next = relay_extension(ctx, &pdr->rule, tail, next);
    }
}

// Returns the option flags of the new header, and above them the length of scratch.gtpu_tail.
COLD int build_rare_tail(struct xdp_md* ctx, const struct packet* packet,
                         const struct weft_pdr* pdr) {
    struct scratch* scratch = element(&weft_scratch, 0);
    struct tail tail = {};
    if (!packet || !pdr || !scratch) {
        return 0;
    }
    const __u32 qfi =
        pdr->rule.flags & WEFT_RULE_REMARK || !packet->qfi ? pdr->rule.qfi : packet->qfi;
    write_tail(ctx, packet, pdr, scratch, &tail, pdr->has_paging_policy ? qfi : 0);
    if (pdr->rule.qfi && !tail.container) {
        write_tail(ctx, packet, pdr, scratch, &tail, pdr->rule.qfi);
    }
    return tail.flags ? (int)(tail.length << 8 | tail.flags) : 0;
}

COLD int store_rare_tail(struct xdp_md* ctx, __u32 offset, __u32 length) {
    struct scratch* scratch = element(&weft_scratch, 0);
    const __u32 last = (length - 1) & (sizeof(scratch->gtpu_tail) - 1);
    return !scratch || bpf_xdp_store_bytes(ctx, offset, scratch->gtpu_tail, last + 1)
               ? DROP(internal_error)
               : CONTINUE;
}
