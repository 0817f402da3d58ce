#include "pfcp/ie_type.hpp"

#include <array>
#include <string_view>

namespace weft::pfcp {
namespace {

struct Description {
    std::string_view name;
    bool grouped = false;
};

constexpr auto descriptions = [] {
    std::array<Description, 512> table{};
#define WEFT_ROW(identifier, type, name, grouped) table[type] = {name, grouped};
    WEFT_PFCP_IES(WEFT_ROW)
#undef WEFT_ROW
    return table;
}();

Description describe(IeType type) {
    const auto index = static_cast<std::size_t>(type);
    return index < descriptions.size() ? descriptions.at(index) : Description{};
}

} // namespace

std::string name_of(IeType type) {
    const std::string_view name = describe(type).name;
    return name.empty() ? "IE " + std::to_string(static_cast<int>(type)) : std::string(name);
}

bool is_known(IeType type) {
    return !describe(type).name.empty();
}

bool is_grouped(IeType type) {
    return describe(type).grouped;
}

} // namespace weft::pfcp
