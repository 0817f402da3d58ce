#include "table.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "base/text.hpp"

namespace weft::ctl {

std::string scaled(double value, std::string_view unit) {
    constexpr std::array prefixes{"", "k", "M", "G", "T", "P"};
    std::size_t step = 0;
    for (; value >= 999.5 && step + 1 < prefixes.size(); step++) {
        value /= 1000;
    }
    return std::string(trimmed(fmt::format("{:.3g} {}{}", value, prefixes.at(step), unit)));
}

std::string duration_text(std::int64_t seconds) {
    if (seconds < 3600) {
        return seconds < 60 ? fmt::format("{} s", seconds)
                            : fmt::format("{} min {} s", seconds / 60, seconds % 60);
    }
    return seconds < 86400 ? fmt::format("{} h {} min", seconds / 3600, seconds / 60 % 60)
                           : fmt::format("{} d {} h", seconds / 86400, seconds / 3600 % 24);
}

std::string text_of(const Json& value) {
    std::string text;
    if (value.is_structured()) {
        for (const auto& [key, item] : value.items()) {
            text +=
                (text.empty() ? "" : ", ") + (value.is_object() ? key + " " : "") + text_of(item);
        }
    } else if (!value.is_null()) {
        text = value.is_string() ? printable(value.get<std::string>()) : value.dump();
    }
    return text.empty() ? "-" : text;
}

std::string count_text(const Json& count) {
    return fmt::format("{}, {}", scaled(count.at("packets"), "pkt"),
                       scaled(count.at("bytes"), "B"));
}

std::string tunnels_text(const Json& tunnels) {
    Json texts;
    for (const Json& tunnel : tunnels) {
        texts.push_back(text_of(tunnel.at("peer")) + "/" + text_of(tunnel.at("teid")));
    }
    return text_of(texts);
}

void Table::flush() {
    const std::vector<std::string> headings = rows_.front();
    widths_.resize(headings.size());
    for (const auto& row : rows_) {
        for (std::size_t i = 0; i < row.size(); i++) {
            widths_[i] = std::max(widths_[i], trimmed(row[i]).size());
        }
    }
    for (std::size_t index = std::exchange(has_printed_, true) ? 1 : 0; index < rows_.size();
         index++) {
        std::string line;
        for (std::size_t i = 0; i < headings.size(); i++) {
            const std::string_view cell = trimmed(rows_[index].at(i));
            line += headings[i].ends_with(' ') ? fmt::format("{:>{}}  ", cell, widths_[i])
                                               : fmt::format("{:<{}}  ", cell, widths_[i]);
        }
        line.erase(line.find_last_not_of(' ') + 1);
        const bool is_bold = index == 0 && isatty(STDOUT_FILENO) != 0;
        fmt::print("{}{}{}\n", is_bold ? "\033[1m" : "", line, is_bold ? "\033[0m" : "");
    }
    rows_.resize(1);
}

void Table::print_section() {
    if (size() > 0) {
        fmt::print("\n");
        flush();
    }
}

} // namespace weft::ctl
