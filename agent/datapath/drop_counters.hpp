// The counters of dropped packets, by reason.
#pragma once

#include <array>
#include <string_view>

#include "datapath/bpf_object.hpp"
#include "weft/drop_reasons.h"

namespace weft::datapath {

struct DropReason {
    weft_drop_reason number;
    std::string_view name;
    std::string_view text;
    __u64 weft_drops::* counter;
};

inline constexpr std::array drop_reasons{
#define WEFT_ROW(name, text) DropReason{WEFT_DROP_##name, #name, text, &weft_drops::name},
    WEFT_DROP_REASONS(WEFT_ROW)
#undef WEFT_ROW
};

class DropCounters {
public:
    explicit DropCounters(const MappedArray<weft_drops>& rows) : rows_(rows) {}
    explicit DropCounters(const BpfObject& object) : rows_(object.drops), object_(&object) {}

    // For a packet that the agent drops.
    void count(weft_drop_reason reason, ByteView ip_packet = {}) const {
        add(reason, 1);
        if (object_ != nullptr && object_->on_agent_drop) {
            object_->on_agent_drop(reason, ip_packet);
        }
    }

    // A reason of a later release is left out.
    void add(std::uint32_t reason, std::uint64_t packets) const {
        if (reason - 1 < drop_reasons.size()) {
            rows_[rows_.size() - 1].*drop_reasons.at(reason - 1).counter += packets;
        }
    }

    [[nodiscard]] std::uint64_t total(weft_drop_reason reason) const {
        std::uint64_t sum = 0;
        for (weft_drops& row : rows_) {
            sum += observe(row.*drop_reasons.at(reason - 1).counter);
        }
        return sum;
    }

private:
    const MappedArray<weft_drops>& rows_;
    const BpfObject* object_ = nullptr;
};

} // namespace weft::datapath
