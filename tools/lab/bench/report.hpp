// The benchmark's results: as text while they come, or as JSON at the end.
#pragma once

#include "base/control_client.hpp"
#include <string>
#include <vector>

namespace weft::lab {

struct Column {
    const char* key; // in JSON
    const char* heading;
    int decimals = 0;
    int text_width = 0; // zero for a number
};

class Report {
public:
    explicit Report(bool as_json) : as_json_(as_json) {}

    void start_table(const std::string& name, const char* caption, std::vector<Column> columns);
    void add_row(const std::vector<Json>& cells);
    void finish() const;

    // On standard error. On a terminal, the next line takes its place.
    static void note_progress(const std::string& text);

private:
    void print_line(const std::vector<std::string>& cells) const;

    bool as_json_;
    std::string name_;
    std::vector<Column> columns_;
    Json tables_ = Json::object();
};

} // namespace weft::lab
