// Reading IEs in place (TS 29.244 8.1.1).
//
// A value type is an unsigned integer, a one-octet enumeration, or has a static
// decode(ByteReader&) that throws Truncated or InvalidValue. Octets left over are ignored, since
// later releases extend IEs at their end.
#pragma once

#include <iterator>
#include <optional>
#include <type_traits>
#include <vector>

#include "base/bytes.hpp"
#include "pfcp/ie_type.hpp"
#include "pfcp/rejection.hpp"

namespace weft::pfcp {

inline constexpr std::size_t ie_header_size = 4;
inline constexpr int max_ie_nesting = 8;

struct InvalidValue : std::runtime_error {
    using std::runtime_error::runtime_error;
};

struct Ie {
    IeType type{};
    ByteView value;

    // Throws the Rejection for a faulty IE.
    template <class T>
    [[nodiscard]] T as() const {
        try {
            ByteReader reader(value);
            if constexpr (std::is_enum_v<T>) {
                return static_cast<T>(reader.number<std::underlying_type_t<T>>());
            } else if constexpr (std::is_integral_v<T>) {
                return reader.number<T>();
            } else {
                return T::decode(reader);
            }
        } catch (const Truncated&) {
            throw Rejection(Cause::invalid_length, type, "is too short");
        } catch (const InvalidValue& error) {
            throw Rejection(Cause::mandatory_ie_incorrect, type, error.what());
        }
    }
};

// The IEs of a message or a grouped IE. It ends before an IE that overruns it.
class IeList {
public:
    class Iterator {
    public:
        using value_type = Ie;
        using difference_type = std::ptrdiff_t;

        Iterator() = default;
        explicit Iterator(ByteView rest) : rest_(rest) { ++*this; }

        const Ie& operator*() const { return current_; }
        Iterator& operator++();
        void operator++(int) { ++*this; }
        bool operator==(std::default_sentinel_t /*end*/) const { return ended_; }

    private:
        ByteView rest_;
        Ie current_;
        bool ended_ = false;
    };

    IeList() = default;
    explicit IeList(ByteView octets) : octets_(octets) {}
    static IeList decode(ByteReader& reader) { return IeList(reader.rest()); }

    [[nodiscard]] Iterator begin() const { return Iterator(octets_); }
    [[nodiscard]] static std::default_sentinel_t end() { return {}; }

    [[nodiscard]] ByteView octets() const { return octets_; }

    // Throws unless the IEs fill the list exactly, at every depth (7.6.7).
    void check_framing(int depth = 0) const;

    // Of repeated IEs, the first counts (7.6.10).
    [[nodiscard]] std::optional<Ie> find(IeType type) const;
    [[nodiscard]] bool has(IeType type) const { return find(type).has_value(); }

    template <class T>
    [[nodiscard]] T mandatory(IeType type, Cause if_missing = Cause::mandatory_ie_missing) const {
        const auto ie = find(type);
        if (!ie) {
            throw Rejection(if_missing, type, "is missing");
        }
        return ie->as<T>();
    }

    // For an IE that may be absent, but cannot be ignored without changing what a rule does.
    template <class T>
    [[nodiscard]] std::optional<T> conditional(IeType type) const {
        const auto ie = find(type);
        return ie ? std::optional(ie->as<T>()) : std::nullopt;
    }

    // A faulty IE counts as absent (7.6.8).
    template <class T>
    [[nodiscard]] std::optional<T> optional(IeType type) const {
        try {
            return conditional<T>(type);
        } catch (const Rejection&) {
            return std::nullopt;
        }
    }

    // An IE of no length stands for an empty list (5.6.3).
    template <class T>
    [[nodiscard]] std::vector<T> all(IeType type) const {
        std::vector<T> values;
        for (const Ie& ie : *this) {
            if (ie.type == type && (!ie.value.empty() || is_grouped(type))) {
                values.push_back(ie.as<T>());
            }
        }
        return values;
    }

    // An absent IE keeps the value, and one of no length clears it (5.6.3).
    template <class T>
    void update(IeType type, std::optional<T>& value) const {
        if (const auto ie = find(type)) {
            value = ie->value.empty() ? std::nullopt : std::optional(ie->as<T>());
        }
    }

    // Likewise, and a faulty IE counts as absent (7.6.8).
    template <class T>
    void update_optional(IeType type, std::optional<T>& value) const {
        if (const auto ie = find(type); ie && ie->value.empty()) {
            value.reset();
        } else if (const auto stated = optional<T>(type)) {
            value = stated;
        }
    }

    template <class T>
    void update(IeType type, std::vector<T>& values) const {
        if (has(type)) {
            values = all<T>(type);
        }
    }

private:
    ByteView octets_;
};

} // namespace weft::pfcp
