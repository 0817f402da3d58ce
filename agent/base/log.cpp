#include "base/log.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <memory>
#include <mutex>
#include <unordered_map>

#include <nlohmann/json.hpp>
#include <spdlog/logger.h>
#include <spdlog/sinks/ansicolor_sink.h>

namespace weft::log {
namespace {

using Clock = std::chrono::steady_clock;

constexpr const char* text_pattern = "%Y-%m-%dT%T.%e %^%l%$ %v";

struct Allowance {
    Clock::time_point due;
    std::uint64_t suppressed = 0;
};

struct Log {
    Log() {
        logger.set_pattern(text_pattern);
        logger.set_level(spdlog::level::debug);
    }

    spdlog::logger logger{"weft", std::make_shared<spdlog::sinks::ansicolor_stderr_sink_mt>()};
    std::atomic<Level> level = Level::info;
    bool is_json = false;
    std::mutex mutex;
    std::unordered_map<const char*, Allowance> allowances;
};

Log& the_log() {
    static Log log;
    return log;
}

} // namespace

void configure(Level level, Format format) {
    Log& log = the_log();
    const std::scoped_lock lock(log.mutex);
    log.level = level;
    log.is_json = format == Format::json;
    log.logger.set_pattern(log.is_json ? R"({"time":"%Y-%m-%dT%T.%e%z","level":"%l","message":%v})"
                                       : text_pattern);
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
    log.logger.log(levels.at(static_cast<std::size_t>(level)),
                   log.is_json ? nlohmann::json(line).dump(-1, ' ', true,
                                                           nlohmann::json::error_handler_t::replace)
                               : line);
}

} // namespace weft::log
