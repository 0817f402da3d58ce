#include "control/metrics.hpp"

#include <fstream>
#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

namespace weft::control {
namespace {

using prometheus::MetricType;

class Families {
public:
    // A name that ends in "_total" is a counter's.
    Families& start(const std::string& name, const char* help) {
        families_.push_back(
            {name, help, name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge});
        return *this;
    }

    template <class Number>
    void add(const Number& value, std::vector<prometheus::ClientMetric::Label> labels = {}) {
        prometheus::ClientMetric& metric = families_.back().metric.emplace_back();
        metric.label = std::move(labels);
        metric.counter.value = metric.gauge.value = static_cast<double>(value);
    }

    [[nodiscard]] std::string text() const {
        return prometheus::TextSerializer().Serialize(families_);
    }

private:
    std::vector<prometheus::MetricFamily> families_;
};

void add_traffic(Families& metrics, const Parts& parts, const Json& status) {
    for (const auto& [unit, help] :
         {std::pair("packets", "User packets sent on."),
          {"bytes", "Octets of user packets sent on, without tunnel headers."}}) {
        metrics.start(fmt::format("weft_forwarded_{}_total", unit), help);
        for (const auto& [way, count] : status.at("traffic").items()) {
            metrics.add(count.at(unit), {{"way", way}});
        }
        metrics.start(fmt::format("weft_buffered_{}", unit), "Held for idle UEs and spent quotas.")
            .add(status.at("buffered").at(unit));
    }
    metrics.start("weft_dropped_packets_total", "Packets dropped.");
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        metrics.add(parts.forwarding().drops.total(reason.number),
                    {{"reason", std::string(reason.name)}});
    }
    metrics.start("weft_interface_up", "Whether the interface has a carrier.");
    for (const Json& interface : status.at("interfaces")) {
        metrics.add(interface.at("up") ? 1 : 0,
                    {{"interface", interface.at("name")}, {"xdp", interface.at("xdp")}});
    }
}

void add_pfcp(Families& metrics, Services& services) {
    const pfcp::EndpointCounters& counters = services.endpoint.counters();
    metrics.start("weft_pfcp_requests_total",
                  "Requests answered, without repeats; cause 1 is acceptance.");
    for (const auto& [key, count] : counters.requests) {
        metrics.add(count, {{"message", name_of(key.first)},
                            {"cause", std::to_string(static_cast<int>(key.second))}});
    }
    metrics.start("weft_pfcp_ignored_ies_total",
                  "IEs that Weft does not act on, by type; 512 stands for all higher ones.");
    for (const auto& [type, count] : counters.ignored_ies) {
        metrics.add(count, {{"ie", std::to_string(static_cast<int>(type))}});
    }
    metrics.start("weft_pfcp_deviations_total", "Departures from TS 29.244 that were accepted.");
    for (std::size_t i = 0; i < session::deviations.size(); i++) {
        metrics.add(services.sessions.dialect().count(static_cast<session::Deviation>(i)),
                    {{"deviation", std::string(session::deviations.at(i).name)}});
    }
    metrics
        .start("weft_pfcp_refused_datagrams_total",
               "Datagrams from addresses that are not allowed.")
        .add(counters.from_strangers);
    metrics.start("weft_pfcp_pending_requests", "Requests of Weft's own that await a response.")
        .add(services.endpoint.transactions().size());
    metrics
        .start("weft_pfcp_unanswered_requests_total", "Requests of Weft's own that were given up.")
        .add(services.endpoint.transactions().unanswered());
    metrics.start("weft_usage_reports_total", "Usage Reports made.")
        .add(services.usage.reports_made());

    const auto smfs = services.associations.all();
    metrics.start("weft_associations", "Associated SMFs.");
    metrics.add(std::ranges::count(smfs, false, &pfcp::Association::silent), {{"state", "up"}});
    metrics.add(std::ranges::count(smfs, true, &pfcp::Association::silent), {{"state", "silent"}});
    metrics.start("weft_failed_gtpu_peers", "GTP-U peers that do not answer Echo Requests.")
        .add(services.supervisor.failures());
}

void add_room(Families& metrics, const Parts& parts, const Json& status) {
    metrics.start("weft_sessions", "PFCP sessions.").add(status.at("sessions"));
    metrics.start("weft_sessions_limit", "The most sessions that there is room for.")
        .add(status.at("max_sessions"));
    metrics.start("weft_table_entries", "Records in use in the datapath.");
    for (const auto& [table, entries] : status.at("tables").items()) {
        metrics.add(entries, {{"table", table}});
    }
    metrics.start("weft_rules_limit", "The room for keys, and for meters.")
        .add(parts.config.rule_capacity());
    std::map<std::pair<std::string, std::string>, std::array<std::uint64_t, 2>> pools;
    for (const session::AddressPools::Range& range : parts.services.sessions.pools().ranges()) {
        auto& [used, size] =
            pools[{range.pool.name, range.pool.prefix.address.is_ipv4() ? "ipv4" : "ipv6"}];
        used += range.used;
        size += range.size;
    }
    for (const auto& [index, name, help] :
         {std::tuple(0, "weft_pool_addresses", "UE addresses in use."),
          {1, "weft_pool_addresses_limit", "UE addresses in all."}}) {
        metrics.start(name, help);
        for (const auto& [key, counts] : pools) {
            metrics.add(counts.at(index), {{"pool", printable(key.first)}, {"family", key.second}});
        }
    }
    metrics.start("weft_store_writable", "Whether the store's disk has room.")
        .add(status.at("store") == "ok");
    metrics.start("weft_store_failures_total", "Commits that failed.")
        .add(parts.services.store.failures());
    std::uint64_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages >> pages;
    metrics
        .start("process_resident_memory_bytes",
               "The agent's memory, with the maps that it has touched.")
        .add(pages * sysconf(_SC_PAGESIZE));
}

} // namespace

std::string collect_metrics(const Parts& parts) {
    const Json status = show_status(parts, {});
    Families metrics;
    metrics.start("weft_build_info", "The release.").add(1, {{"version", WEFT_VERSION}});
    metrics.start("weft_uptime_seconds", "Since the agent started.")
        .add(status.at("uptime_seconds"));
    add_traffic(metrics, parts, status);
    add_pfcp(metrics, parts.services);
    add_room(metrics, parts, status);
    return metrics.text();
}

} // namespace weft::control
