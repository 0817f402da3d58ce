#include "config/yaml_value.hpp"

#include <algorithm>
#include <ranges>
#include <set>

#include <fmt/core.h>

#include "base/text.hpp"
#include "config/words.hpp"

namespace weft::config {
namespace {

std::size_t edit_distance(std::string_view one, std::string_view other) {
    std::vector<std::size_t> row(other.size() + 1);
    std::ranges::copy(std::views::iota(0UL, row.size()), row.begin());
    for (const char character : one) {
        std::size_t diagonal = row[0]++;
        for (std::size_t i = 1; i < row.size(); i++) {
            const std::size_t replaced = diagonal + (character == other[i - 1] ? 0 : 1);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

} // namespace

void Value::refuse(const std::string& why) const {
    throw ValueError(line_, path_.empty() ? why : fmt::format("{}: {}", printable(path_), why));
}

void Value::for_each_entry(
    const std::function<void(const std::string&, const Value&)>& read) const {
    if (!node_.IsMap() && !node_.IsNull()) {
        refuse("lines of the form 'key: value' are expected");
    }
    std::set<std::string> seen;
    for (const auto& entry : node_) {
        const int line = entry.first.Mark().line + 1;
        const std::string key = lower_case(Value(entry.first, path_, line).text());
        const Value value(entry.second, path_.empty() ? key : path_ + "." + key, line);
        if (!seen.insert(key).second) {
            value.refuse("the key appears twice");
        }
        read(key, value);
    }
}

void Value::read_keys(const std::map<std::string, Reader>& readers) const {
    for_each_entry([&](const std::string& key, const Value& value) {
        const auto reader = readers.find(key);
        if (reader == readers.end()) {
            const auto nearest = std::ranges::min_element(readers, {}, [&](const auto& known) {
                return edit_distance(std::string_view(key).substr(0, 64), known.first);
            });
            value.refuse(fmt::format("unknown key; the nearest is '{}'", nearest->first));
        }
        reader->second(value);
    });
}

std::vector<Value> Value::items() const {
    if (!node_.IsSequence()) {
        return {*this};
    }
    std::vector<Value> items;
    for (const auto& item : node_) {
        items.emplace_back(item, path_, item.Mark().line + 1);
    }
    return items;
}

std::string Value::text() const {
    if (!node_.IsScalar() || trimmed(node_.Scalar()).empty()) {
        refuse(node_.IsMap() || node_.IsSequence() ? "a single value is expected"
                                                   : "the value is missing");
    }
    return std::string(trimmed(node_.Scalar()));
}

bool Value::boolean() const {
    const std::string word = lower_case(text());
    const bool yes = word == "true" || word == "yes" || word == "on";
    if (!yes && word != "false" && word != "no" && word != "off") {
        refuse(fmt::format("'{}' is neither true nor false", printable(text())));
    }
    return yes;
}

std::uint32_t Value::number(std::uint32_t least, std::uint32_t most) const {
    const auto value = parse_number<std::uint32_t>(text());
    if (!value || *value < least || *value > most) {
        refuse(fmt::format("'{}' is not a number from {} to {}", printable(text()), least, most));
    }
    return *value;
}

std::chrono::milliseconds Value::duration() const {
    const std::uint64_t count =
        parse_quantity(text(), {{"", 1000}, {"ms", 1}, {"s", 1000}, {"m", 60'000}, {"h", 3600'000}})
            .value_or(0);
    if (count < 10 || count > 720 * 3600'000ULL) {
        refuse(fmt::format("'{}' is not a time from 10ms to 720h, such as 500ms, 10s or 5m",
                           printable(text())));
    }
    return std::chrono::milliseconds(count);
}

} // namespace weft::config
