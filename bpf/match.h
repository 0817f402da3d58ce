// Tests a packet against one rule or one filter.
#pragma once

#include "parse_flow.h"

HOT bool has_ue_address(const struct weft_rule* rule, const struct packet* packet) {
    if (!(rule->classes & packet->class)) {
        return false;
    }
    const __u64 ue = is_ipv4(packet) ? rule->ue_ipv4 : rule->ue_ipv6;
    if (rule->flags & WEFT_RULE_UE_IS_SOURCE) {
        return packet->source == ue;
    }
    return !(rule->flags & WEFT_RULE_UE_IS_DESTINATION) || packet->destination == ue;
}

HOT bool shortcut_admits_qfi(const struct weft_rule* rule, __u32 qfi) {
    const __u32 received = rule->received_qfi;
    return likely((received & GTPU_QFI_MASK) == qfi) || received & WEFT_QFI_ANY ||
           (qfi == 0 && received & WEFT_QFI_OR_NONE);
}

HOT bool half_in_prefix(const __be32* address, const __be32* prefix, __u32 length) {
    const __u64 difference = bpf_be64_to_cpu(*(const __be64*)address ^ *(const __be64*)prefix);
    return difference >> (length < 64 ? 64 - length : 0) == 0;
}

HOT bool in_prefix(const union weft_address* address, const union weft_address* prefix,
                   __u32 length) {
    return length == 0 ||
           (half_in_prefix(&address->words[0], &prefix->words[0], length) &&
            (length <= 64 || half_in_prefix(&address->words[2], &prefix->words[2], length - 64)));
}

HOT bool in_range(__u16 port, const struct weft_port_range* range) {
    return port >= range->first && port <= range->last;
}

HOT bool filter_matches(const struct weft_filter* filter, const struct flow* flow) {
    const struct transport* transport = &flow->transport;
    const __u8 needs = filter->flags & (WEFT_FILTER_PORTS | WEFT_FILTER_SPI | WEFT_FILTER_ICMP);
    return filter->classes & flow->class &&
           (!(filter->flags & WEFT_FILTER_PROTOCOL) || filter->protocol == transport->protocol) &&
           (!needs ||
            (needs == transport->has && in_range(transport->source_port, &filter->source_ports) &&
             in_range(transport->destination_port, &filter->destination_ports))) &&
           in_prefix(&flow->datagram.source, &filter->source, filter->source_length) &&
           in_prefix(&flow->datagram.destination, &filter->destination,
                     filter->destination_length) &&
           (flow->tos & filter->tos_mask) == filter->tos &&
           (!(filter->flags & WEFT_FILTER_FLOW_LABEL) || filter->flow_label == flow->flow_label);
}

HOT bool frame_matches(const struct weft_frame_filter* filter, const struct packet* packet) {
    return packet->source >= filter->source.first && packet->source <= filter->source.last &&
           packet->destination >= filter->destination.first &&
           packet->destination <= filter->destination.last &&
           (!filter->ethertype || filter->ethertype == packet->frame.ethertype) &&
           (packet->frame.c_tag & filter->c_tag.mask) == filter->c_tag.value &&
           (packet->frame.s_tag & filter->s_tag.mask) == filter->s_tag.value;
}
