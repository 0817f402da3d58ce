// Netlink requests and notifications, through libnl.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/ip_address.hpp"

struct nl_sock;
struct nl_msg;

namespace weft::network {

class Attributes {
public:
    Attributes() = default;
    explicit Attributes(ByteView octets);

    [[nodiscard]] std::optional<ByteView> find(int type) const;
    [[nodiscard]] bool has(int type) const { return find(type).has_value(); }

    // In host byte order, as netlink has it.
    template <class T>
    [[nodiscard]] T get(int type, T otherwise = {}) const {
        const auto value = find(type);
        return value ? record_from<T>(*value) : otherwise;
    }
    [[nodiscard]] std::string text(int type) const;
    [[nodiscard]] std::optional<IpAddress> address(int type) const;
    [[nodiscard]] Attributes nested(int type) const {
        return Attributes(find(type).value_or(ByteView()));
    }

    [[nodiscard]] const std::vector<std::pair<int, ByteView>>& all() const { return attributes_; }

private:
    std::vector<std::pair<int, ByteView>> attributes_;
};

struct Received {
    std::uint16_t type = 0;
    ByteView payload;

    template <class Header>
    [[nodiscard]] std::pair<Header, Attributes> parse() const {
        const auto header = record_from<Header>(payload);
        return {header, Attributes(payload.subspan(sizeof(Header)))};
    }
};

class Request {
public:
    template <class Header>
    Request(int type, int flags, const Header& header) : Request(type, flags, octets_of(header)) {}
    Request(int type, int flags, ByteView header);

    Request& add(int type, ByteView value);
    Request& add(int type, std::uint32_t value) { return add(type, octets_of(value)); }
    Request& add_text(int type, const std::string& text);

    [[nodiscard]] nl_msg* get() const { return message_.get(); }

private:
    std::unique_ptr<nl_msg, void (*)(nl_msg*)> message_;
};

class Netlink {
public:
    using Handler = std::function<void(const Received&)>;

    explicit Netlink(int protocol);

    // Passes on every answer. Returns zero, or the errno of the kernel's refusal.
    int ask(const Request& request, const Handler& handle = nullptr);
    // Throws "<what>: <the refusal>".
    void demand(const Request& request, const std::string& what, const Handler& handle = nullptr);

    // Makes this a socket for notifications only.
    void subscribe(std::span<const int> groups);
    // Handles a bounded batch. Returns false if the kernel had to drop notifications.
    bool read_notifications(const Handler& handle);

    [[nodiscard]] int fd() const;

private:
    std::unique_ptr<nl_sock, void (*)(nl_sock*)> socket_;
};

} // namespace weft::network
