// Each table of the benchmark. docs/performance.md has their methods.
#pragma once

#include "base/error.hpp"
#include "bench/bench.hpp"
#include "bench/report.hpp"
#include "bench/trial.hpp"

namespace weft::lab {

struct Bench {
    EventLoop& loop;
    const BenchOptions& options;
    Report report;
    std::string table; // that is being measured

    [[nodiscard]] std::uint32_t scaled(std::uint32_t size) const {
        return options.is_quick ? std::max(size / 100, 1U) : size;
    }
    [[nodiscard]] Clock::duration scaled(Clock::duration time) const {
        return options.is_quick ? time / 10 : time;
    }

    void start(const char* caption, std::vector<Column> columns) {
        report.start_table(table, caption, std::move(columns));
    }

    template <class... Args>
    void note(fmt::format_string<Args...> format, Args&&... args) const {
        Report::note_progress(table + ": " + fmt::format(format, std::forward<Args>(args)...));
    }
};

void plain_table(Bench& bench);
void shapes_table(Bench& bench);
void cores_table(Bench& bench);
void switching_table(Bench& bench);
void mobility_table(Bench& bench);
void broadcast_table(Bench& bench);
void veth_table(Bench& bench);
void rates_table(Bench& bench);
void control_table(Bench& bench);
void modification_table(Bench& bench);
void groups_table(Bench& bench);
void reports_table(Bench& bench);
void recovery_table(Bench& bench);
void memory_table(Bench& bench);
void churn_table(Bench& bench);

} // namespace weft::lab
