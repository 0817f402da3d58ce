// GTP-U's wire format (TS 29.281 clause 5).
#pragma once

#include <linux/types.h>

enum {
    GTPU_PORT = 2152,

    GTPU_VERSION_MASK = 0xf0,
    GTPU_VERSION_1 = 0x30, // with the protocol type bit
    GTPU_FLAG_E = 0x04,
    GTPU_FLAG_S = 0x02,
    GTPU_FLAG_PN = 0x01,
    GTPU_OPTION_FLAGS = GTPU_FLAG_E | GTPU_FLAG_S | GTPU_FLAG_PN,
};

enum gtpu_message_type {
    GTPU_ECHO_REQUEST = 1,
    GTPU_ECHO_RESPONSE = 2,
    GTPU_ERROR_INDICATION = 26,
    GTPU_SUPPORTED_EXTENSIONS = 31,
    GTPU_END_MARKER = 254,
    GTPU_G_PDU = 255,
};

enum gtpu_extension_type {
    GTPU_EXTENSION_LONG_PDCP_NUMBER = 0x03,
    GTPU_EXTENSION_SERVICE_CLASS = 0x20,
    GTPU_EXTENSION_UDP_PORT = 0x40,
    GTPU_EXTENSION_LEGACY_LONG_PDCP_NUMBER = 0x82,
    GTPU_EXTENSION_CONTAINER = 0x85,
    GTPU_EXTENSION_PDCP_NUMBER = 0xc0,

    // The top two bits say who must understand a type (5.2.1).
    GTPU_COMPREHENSION_MASK = 0xc0,
    GTPU_RELAYS_STRIP = 0x40,
    GTPU_ENDPOINTS_MUST_KNOW = 0x80,
    GTPU_ALL_MUST_KNOW = 0xc0,
};

// TS 38.415 5.5.2
enum { GTPU_PDU_TYPE_DOWNLINK = 0x00, GTPU_PDU_TYPE_UPLINK = 0x10, GTPU_QFI_MASK = 0x3f };

// The flags beside the PDU type, and those beside a downlink QFI.
enum {
    GTPU_PDU_TYPE_MASK = 0xf0,
    GTPU_QMP = 0x08,
    GTPU_DOWNLINK_SNP = 0x04,
    GTPU_UPLINK_DL_DELAY = 0x04,
    GTPU_UPLINK_UL_DELAY = 0x02,
    GTPU_UPLINK_SNP = 0x01,
    GTPU_PPP = 0x80,
    GTPU_RQI = 0x40,
    GTPU_PPI_SHIFT = 5, // in the octet after those
};

struct gtpu_header {
    __u8 flags;
    __u8 type;
    __be16 length; // of all that follows these eight octets
    __be32 teid;
};

// Present if any option flag is set.
struct gtpu_options {
    __be16 sequence;
    __u8 npdu;
    __u8 next;
};

// The shortest PDU Session Container, which is nearly always the one in use.
struct gtpu_container {
    __u8 words;
    __u8 pdu_type;
    __u8 qfi;
    __u8 next;
};

static inline int gtpu_extension_is_known(__u8 type) {
    return type == GTPU_EXTENSION_CONTAINER || type == GTPU_EXTENSION_PDCP_NUMBER ||
           type == GTPU_EXTENSION_LONG_PDCP_NUMBER ||
           type == GTPU_EXTENSION_LEGACY_LONG_PDCP_NUMBER || type == GTPU_EXTENSION_SERVICE_CLASS ||
           type == GTPU_EXTENSION_UDP_PORT;
}
