#include "control/monitoring.hpp"

#include "base/tcp_listener.hpp"
#include "control/metrics.hpp"

namespace weft::control {
namespace {

struct Page {
    const char* status;
    std::string body;
};

Page readiness(const Parts& parts) {
    const Json status = show_status(parts, {});
    std::string reasons = status.at("store") == "ok" ? "" : "the store's disk is full\n";
    for (const Json& interface : status.at("interfaces")) {
        reasons += interface.at("up")
                       ? ""
                       : printable(interface.at("name").get<std::string>()) + " is down\n";
    }
    return reasons.empty() ? Page{"200 OK", "ready\n"} : Page{"503 Service Unavailable", reasons};
}

Page page_at(const Parts& parts, std::string_view path) {
    if (path == "/metrics") {
        return {"200 OK", collect_metrics(parts)};
    }
    if (path == "/healthz") {
        return {"200 OK", "alive\n"};
    }
    return path == "/readyz" ? readiness(parts)
                             : Page{"404 Not Found", "there are /metrics, /healthz and /readyz\n"};
}

Answer answer(const Parts& parts, std::string_view request) {
    const auto words = split(request.substr(0, request.find('\r')), ' ');
    const bool is_valid = words.size() == 3 && (words[0] == "GET" || words[0] == "HEAD");
    const Page page = is_valid ? page_at(parts, words[1].substr(0, words[1].find('?')))
                               : Page{"405 Method Not Allowed", "only GET and HEAD are served\n"};
    return {fmt::format("HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; "
                        "charset=utf-8\r\nContent-Length: {}\r\n"
                        "Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
                        page.status, page.body.size(),
                        is_valid && words[0] == "HEAD" ? "" : page.body)};
}

} // namespace

Monitoring::Monitoring(const Parts& parts) {
    if (const auto& address = parts.config.metrics_address) {
        server_.emplace(parts.loop, listen_on(*address), "\r\n\r\n",
                        std::bind_front(answer, std::cref(parts)));
    }
}

} // namespace weft::control
