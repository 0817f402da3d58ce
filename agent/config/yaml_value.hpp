// A value in a YAML file, which knows its key and line for the sake of error messages.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include <yaml-cpp/yaml.h>

namespace weft::config {

struct ValueError : std::runtime_error {
    ValueError(int line, const std::string& what) : std::runtime_error(what), line(line) {}
    int line;
};

class Value {
public:
    using Reader = std::function<void(const Value&)>;

    Value(const YAML::Node& node, std::string path, int line)
        : node_(node), path_(std::move(path)), line_(line) {}

    [[noreturn]] void refuse(const std::string& why) const;

    // "<line>: <key>"
    [[nodiscard]] std::string place() const { return std::to_string(line_) + ": " + path_; }
    [[nodiscard]] std::string dump() const { return YAML::Dump(node_); }
    [[nodiscard]] bool is_map() const { return node_.IsMap(); }
    // Keys are matched whatever their case. An unknown or repeated one is an error.
    void read_keys(const std::map<std::string, Reader>& readers) const;
    void for_each_entry(const std::function<void(const std::string&, const Value&)>& read) const;
    // A single value counts as a list of one.
    [[nodiscard]] std::vector<Value> items() const;

    [[nodiscard]] std::string text() const;
    [[nodiscard]] bool boolean() const;
    [[nodiscard]] std::uint32_t number(std::uint32_t least, std::uint32_t most) const;
    // "250ms", "10s" or "5m"; a bare number is seconds.
    [[nodiscard]] std::chrono::milliseconds duration() const;

    // Gives an error that `work` throws its place in the file.
    template <class Work>
    [[nodiscard]] auto blamed_for(const Work& work) const {
        try {
            return work();
        } catch (const std::runtime_error& error) {
            refuse(error.what());
        }
    }

    template <class Parse>
    [[nodiscard]] auto parsed(Parse parse) const {
        return blamed_for([&, value = text()] { return parse(value); });
    }

    template <class Parse>
    [[nodiscard]] auto parsed_items(Parse parse) const {
        std::vector<decltype(parsed(parse))> values;
        for (const Value& item : items()) {
            values.push_back(item.parsed(parse));
        }
        return values;
    }

private:
    YAML::Node node_;
    std::string path_;
    int line_;
};

} // namespace weft::config
