#include "base/log.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <memory>
#include <mutex>
#include <unordered_map>

#include <spdlog/logger.h>
#include <spdlog/sinks/ansicolor_sink.h>

namespace weft::log {
namespace {

using Clock = std::chrono::steady_clock;

struct Allowance {
    Clock::time_point due;
    std::uint64_t suppressed = 0;
};

struct Log {
    Log() {
        logger.set_pattern("%Y-%m-%dT%T.%e %^%l%$ %v");
        logger.set_level(spdlog::level::debug);
    }

    spdlog::logger logger{"weft", std::make_shared<spdlog::sinks::ansicolor_stderr_sink_mt>()};
    Level level = Level::info;
    std::mutex mutex;
    std::unordered_map<const char*, Allowance> allowances;
};

Log& the_log() {
    static Log log;
    return log;
}

} // namespace

void set_level(Level level) {
    the_log().level = level;
}

bool enabled(Level level) {
    return level >= the_log().level;
}

void write(Level level, fmt::string_view format, fmt::format_args args) {
    using namespace std::chrono_literals;
    if (!enabled(level)) {
        return;
    }
    Log& log = the_log();
    const std::scoped_lock lock(log.mutex);
    Allowance& allowance = log.allowances[format.data()];
    const auto now = Clock::now();
    if (level != Level::debug && allowance.due - now > 19s) {
        allowance.suppressed++;
        return;
    }
    allowance.due = std::max(allowance.due, now) + 1s;
    std::string line = fmt::vformat(format, args);
    if (allowance.suppressed > 0) {
        line += fmt::format(" (after {} such lines left out)", allowance.suppressed);
        allowance.suppressed = 0;
    }
    constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err};
    log.logger.log(levels.at(static_cast<std::size_t>(level)), line);
}

} // namespace weft::log
