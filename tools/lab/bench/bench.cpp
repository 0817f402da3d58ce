#include "bench/bench.hpp"

#include "bench/tables.hpp"
#include <algorithm>

namespace weft::lab {
namespace {

constexpr auto tables =
    std::to_array<std::pair<const char*, void (*)(Bench&)>>({{"plain", plain_table},
                                                             {"shapes", shapes_table},
                                                             {"cores", cores_table},
                                                             {"switching", switching_table},
                                                             {"mobility", mobility_table},
                                                             {"broadcast", broadcast_table},
                                                             {"veth", veth_table},
                                                             {"rates", rates_table},
                                                             {"control", control_table},
                                                             {"modification", modification_table},
                                                             {"groups", groups_table},
                                                             {"reports", reports_table},
                                                             {"recovery", recovery_table},
                                                             {"memory", memory_table},
                                                             {"churn", churn_table}});

} // namespace

std::vector<std::string> bench_table_names() {
    std::vector<std::string> names;
    std::ranges::transform(tables, std::back_inserter(names),
                           [](const auto& table) { return table.first; });
    return names;
}

void run_bench(EventLoop& loop, const BenchOptions& options) {
    Bench bench{loop, options, Report(options.json)};
    for (const auto& [name, measure] : tables) {
        if (options.tables.empty() || std::ranges::count(options.tables, name) > 0) {
            bench.table = name;
            measure(bench);
        }
    }
    bench.report.finish();
}

} // namespace weft::lab
