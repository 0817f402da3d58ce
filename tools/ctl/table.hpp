// Aligned text, in units that people read.
#pragma once

#include <vector>

#include "base/control_client.hpp"

namespace weft::ctl {

// "1.23 M", followed by the unit.
std::string scaled(double value, std::string_view unit = "");
std::string duration_text(std::int64_t seconds);
// Any value on one line, safe for a terminal: lists with commas, and nothing as "-".
std::string text_of(const Json& value);
// "12 pkts, 3.4 kB"
std::string count_text(const Json& count);
// Each as "peer/teid".
std::string tunnels_text(const Json& tunnels);

class Table {
public:
    // A heading that ends with a space is of a column that is aligned to the right.
    explicit Table(std::vector<std::string> headings) : rows_{std::move(headings)} {}

    void add(std::vector<std::string> cells) { rows_.push_back(std::move(cells)); }
    [[nodiscard]] std::size_t size() const { return rows_.size() - 1; }
    // Prints the rows so far, the headings only the first time, and forgets them. Columns do not
    // get narrower afterwards.
    void flush();
    // Likewise after an empty line, unless there are no rows.
    void print_section();

private:
    std::vector<std::vector<std::string>> rows_;
    std::vector<std::size_t> widths_;
    bool has_printed_ = false;
};

} // namespace weft::ctl
