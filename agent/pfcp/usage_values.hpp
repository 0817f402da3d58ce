// The values of IEs for QoS enforcement, usage reporting and buffering (TS 29.244 8.2).
#pragma once

#include <chrono>

#include "pfcp/rule_values.hpp"

namespace weft::pfcp {

// 8.2.40
enum MeasurementMethod : std::uint8_t {
    measure_duration = 0x01,
    measure_volume = 0x02,
    measure_events = 0x04,
};

// 8.2.68
enum MeasurementInformation : std::uint8_t {
    before_qos = 0x01,
    inactive_measurement = 0x02,
    immediate_time_metering = 0x08,
    count_packets = 0x10,
    send_pause_of_charging = 0x20,
};

// One event has a bit in Reporting Triggers (8.2.19), and another in Usage Report Trigger (8.2.41).
struct Trigger {
    std::uint32_t requested;
    std::uint32_t reported;
};

namespace trigger {
inline constexpr Trigger periodic{0x01, 0x01};
inline constexpr Trigger volume_threshold{0x02, 0x02};
inline constexpr Trigger time_threshold{0x04, 0x04};
inline constexpr Trigger quota_holding_time{0x08, 0x08};
inline constexpr Trigger start_of_traffic{0x10, 0x10};
inline constexpr Trigger stop_of_traffic{0x20, 0x20};
inline constexpr Trigger dropped_downlink{0x40, 0x40};
inline constexpr Trigger linked{0x80, 0x400};
inline constexpr Trigger volume_quota{0x100, 0x100};
inline constexpr Trigger time_quota{0x200, 0x200};
inline constexpr Trigger mac_addresses{0x800, 0x4000};
inline constexpr Trigger join_or_leave{0x4000, 0x40000};
inline constexpr Trigger quota_validity_time{0x8000, 0x80000};
inline constexpr Trigger end_marker{0x10000, 0x100000};
inline constexpr Trigger inactivity{0x20000, 0x200000};
inline constexpr Trigger immediate{0, 0x80};
inline constexpr Trigger termination{0, 0x800};
inline constexpr Trigger monitoring_time{0, 0x1000};
inline constexpr std::uint32_t envelopes_and_events = 0x3400; // ENVCL, EVETH and EVEQU
} // namespace trigger

// 8.2.41. free5GC and OAI take exactly three octets.
struct ReportTriggers {
    std::uint32_t bits = 0;

    void encode(Bytes& out) const;
};

// 8.2.21
enum ReportType : std::uint8_t {
    downlink_data_report = 0x01,
    usage_report = 0x02,
    error_indication_report = 0x04,
    inactivity_report = 0x08,
};

// 8.2.31; the first is in 8.2.32 too.
enum ModificationFlag : std::uint8_t {
    drop_buffered = 0x01,
    send_end_markers = 0x02,
    query_all_urrs = 0x04,
};

// 8.2.71
enum UsageInformation : std::uint8_t {
    before_monitoring_time = 0x01,
    after_monitoring_time = 0x02,
    after_enforcement = 0x04,
    before_enforcement = 0x08,
};

struct Count {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;

    Count operator+(const Count& other) const {
        return {packets + other.packets, bytes + other.bytes};
    }
    Count operator-(const Count& other) const {
        return {packets - other.packets, bytes - other.bytes};
    }
    bool operator==(const Count&) const = default;
};

// 8.2.44
struct VolumeMeasurement {
    Count uplink;
    Count downlink;
    bool has_packets = false;

    static VolumeMeasurement decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.49. Zero for a part that is not given.
struct DroppedThreshold {
    Count count;

    static DroppedThreshold decode(ByteReader& reader);
    bool operator==(const DroppedThreshold&) const = default;
};

// 8.2.63, with any additional packets added in (5.4.15.2).
struct PacketRate {
    struct Limit {
        std::uint32_t packets = 0;
        std::uint32_t seconds = 0; // zero if there is no limit

        bool operator==(const Limit&) const = default;
    };
    Limit uplink;
    Limit downlink;

    static PacketRate decode(ByteReader& reader);
    bool operator==(const PacketRate&) const = default;
};

// 8.2.29
struct BufferingDuration {
    static constexpr std::uint32_t infinite = ~0U;
    std::uint32_t seconds = 0;

    static BufferingDuration decode(ByteReader& reader);
    bool operator==(const BufferingDuration&) const = default;
};

// 8.2.30: one octet or two.
struct PacketCount {
    std::uint16_t value = 0;

    static PacketCount decode(ByteReader& reader);
};

// 8.2.27
struct DownlinkDataService {
    std::optional<std::uint8_t> dscp;
    std::optional<std::uint8_t> qfi;

    void encode(Bytes& out) const;
};

// An Application ID or a Predefined Rules Name, in lower case as the configuration has them.
struct Name {
    std::string text;
    std::string as_given; // for reports

    static Name decode(ByteReader& reader);
    bool operator==(const Name&) const = default;
};

// 8.2.128
struct PoolIdentity {
    std::string name;

    static PoolIdentity decode(ByteReader& reader);
};

// 8.2.39. Only flow descriptions can be honoured.
struct PfdContents {
    std::vector<std::string> flow_descriptions;
    bool inspects_payload = false;

    static PfdContents decode(ByteReader& reader);
};

// 8.2.101, as a SUPI: "imsi-001010000000001" or "nai-user@example.org". Empty if it has neither.
struct UserId {
    std::string supi;

    static UserId decode(ByteReader& reader);
};

} // namespace weft::pfcp
