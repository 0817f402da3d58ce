// Walks the optional fields and extension headers of a GTP-U header (TS 29.281 5.2).
#pragma once

#include "punt.h"

enum { MAX_EXTENSIONS = 16 };

COLD int refuse_extension(struct xdp_md* ctx, const struct packet* packet) {
    if (packet) {
        notify(ctx, packet, WEFT_EVENT_UNKNOWN_EXTENSION, 0);
    }
    return DROP(unknown_extension);
}

// TS 29.281 7.3.1
COLD int refuse_teid(struct xdp_md* ctx, const struct packet* packet) {
    if (packet && packet->teid && !(packet->flags & PACKET_ONLY_FOR_CP)) {
        notify(ctx, packet, WEFT_EVENT_UNKNOWN_TEID, 0);
    }
    return DROP(unknown_teid);
}

// Steps over one extension header. Returns the next one's type, or a negated drop reason.
COLD int skip_extension(struct xdp_md* ctx, struct packet* packet, __u32 type) {
    if (!packet) {
        return DROP(internal_error);
    }
    const struct gtpu_container* extension = header_at(ctx, packet->offset, sizeof(*extension));
    if (!extension || extension->words == 0 || extension->words * 4U > packet->length) {
        return DROP(malformed_gtpu);
    }
    if (type == GTPU_EXTENSION_CONTAINER) {
        packet->qfi = extension->qfi & GTPU_QFI_MASK;
        packet->long_container = packet->offset;
    } else if (!gtpu_extension_is_known(type)) {
        if ((type & GTPU_COMPREHENSION_MASK) == GTPU_ALL_MUST_KNOW) {
            return refuse_extension(ctx, packet);
        }
        if ((type & GTPU_COMPREHENSION_MASK) == GTPU_ENDPOINTS_MUST_KNOW) {
            packet->flags |= PACKET_UNKNOWN_EXTENSION;
        }
    }
    const __u32 size = extension->words * 4U;
    packet->offset += size;
    packet->length -= size;
    const __u8* next = header_at(ctx, packet->offset - 1, 1);
    return next ? *next : DROP(malformed_gtpu);
}

COLD int skip_options(struct xdp_md* ctx, struct packet* packet) {
    const struct gtpu_header* gtpu =
        packet ? header_at(ctx, packet->gtpu, sizeof(*gtpu) + sizeof(struct gtpu_options)) : NULL;
    if (!gtpu || packet->length < sizeof(struct gtpu_options)) {
        return DROP(malformed_gtpu);
    }
    const struct gtpu_options* options = (const void*)(gtpu + 1);
    packet->offset += sizeof(*options);
    packet->length -= sizeof(*options);
    int next = gtpu->flags & GTPU_FLAG_E ? options->next : 0;
    for (int i = 0; i < MAX_EXTENSIONS && next > 0; i++) {
        next = skip_extension(ctx, packet, next);
    }
    return next > 0 ? DROP(malformed_gtpu) : next;
}
