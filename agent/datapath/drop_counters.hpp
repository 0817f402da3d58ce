// The counters of dropped packets, by reason.
#pragma once

#include <array>
#include <string_view>

#include "datapath/mapped_array.hpp"
#include "weft/drop_reasons.h"

namespace weft::datapath {

struct DropReason {
    weft_drop_reason number;
    std::string_view name;
    __u64 weft_drops::* counter;
};

inline constexpr std::array drop_reasons{
#define WEFT_ROW(name, text) DropReason{WEFT_DROP_##name, #name, &weft_drops::name},
    WEFT_DROP_REASONS(WEFT_ROW)
#undef WEFT_ROW
};

class DropCounters {
public:
    explicit DropCounters(const MappedArray<weft_drops>& rows) : rows_(rows) {}

    // For a packet that the agent drops.
    void count(weft_drop_reason reason) const {
        rows_[rows_.size() - 1].*drop_reasons.at(reason - 1).counter += 1;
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
};

} // namespace weft::datapath
