#include "bench/report.hpp"

#include <cmath>
#include <cstring>
#include <fmt/format.h>
#include <unistd.h>

namespace weft::lab {
namespace {

void clear_progress() {
    if (isatty(STDERR_FILENO) != 0) {
        fmt::print(stderr, "\r\033[K");
    }
}

} // namespace

void Report::start_table(const std::string& name, const char* caption,
                         std::vector<Column> columns) {
    name_ = name;
    columns_ = std::move(columns);
    tables_[name] = Json::array();
    if (!as_json_) {
        clear_progress();
        fmt::print("{}{}: {}\n", tables_.size() > 1 ? "\n" : "", name, caption);
        std::vector<std::string> headings;
        std::ranges::transform(columns_, std::back_inserter(headings), &Column::heading);
        print_line(headings);
    }
}

void Report::add_row(const std::vector<Json>& cells) {
    Json& row = tables_[name_].emplace_back();
    std::vector<std::string> texts;
    for (std::size_t i = 0; i < columns_.size(); i++) {
        const Json& cell = cells.at(i);
        const double scale = std::pow(10, columns_[i].decimals + 1);
        row[columns_[i].key] =
            cell.is_number_float() ? Json(std::round(cell.get<double>() * scale) / scale) : cell;
        texts.push_back(cell.is_string()
                            ? cell.get<std::string>()
                            : fmt::format("{:.{}f}", cell.get<double>(), columns_[i].decimals));
    }
    if (!as_json_) {
        print_line(texts);
    }
}

void Report::finish() const {
    clear_progress();
    if (as_json_) {
        fmt::print("{}\n", tables_.dump(2));
    }
}

void Report::note_progress(const std::string& text) {
    clear_progress();
    fmt::print(stderr, "[{}]{}", text, isatty(STDERR_FILENO) != 0 ? "" : "\n");
}

void Report::print_line(const std::vector<std::string>& cells) const {
    clear_progress();
    for (std::size_t i = 0; i < cells.size(); i++) {
        const Column& column = columns_[i];
        if (column.text_width != 0) {
            fmt::print("  {:<{}}", cells[i], column.text_width);
        } else {
            fmt::print("  {:>{}}", cells[i], std::max<std::size_t>(std::strlen(column.heading), 8));
        }
    }
    fmt::print("\n");
    std::fflush(stdout);
}

} // namespace weft::lab
