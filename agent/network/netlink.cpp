#include "network/netlink.hpp"

#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>
#include <netlink/socket.h>

#include "base/error.hpp"

namespace weft::network {
namespace {

void check(int result, const char* what) {
    if (result < 0) {
        fail("netlink: cannot {}: {}", what, nl_geterror(result));
    }
}

ByteView payload_of(const nlmsghdr& header) {
    return {static_cast<const std::uint8_t*>(nlmsg_data(&header)),
            static_cast<std::size_t>(nlmsg_datalen(&header))};
}

// Reads one datagram. Returns nl_recv's result.
int receive(nl_sock* socket, const std::function<void(const nlmsghdr&)>& handle) {
    sockaddr_nl sender{};
    unsigned char* buffer = nullptr;
    const int size = nl_recv(socket, &sender, &buffer, nullptr);
    const std::unique_ptr<unsigned char, decltype(&std::free)> owner(size > 0 ? buffer : nullptr,
                                                                     &std::free);
    int left = size;
    for (auto* header = reinterpret_cast<nlmsghdr*>(buffer);
         size > 0 && sender.nl_pid == 0 && nlmsg_ok(header, left) != 0;
         header = nlmsg_next(header, &left)) {
        handle(*header);
    }
    return size;
}

} // namespace

Attributes::Attributes(ByteView octets) {
    int left = static_cast<int>(octets.size());
    for (const auto* attribute = reinterpret_cast<const nlattr*>(octets.data());
         nla_ok(attribute, left) != 0; attribute = nla_next(attribute, &left)) {
        attributes_.emplace_back(nla_type(attribute),
                                 ByteView(static_cast<const std::uint8_t*>(nla_data(attribute)),
                                          static_cast<std::size_t>(nla_len(attribute))));
    }
}

std::optional<ByteView> Attributes::find(int type) const {
    for (const auto& [candidate, value] : attributes_) {
        if (candidate == type) {
            return value;
        }
    }
    return std::nullopt;
}

std::string Attributes::text(int type) const {
    const std::string_view terminated = as_text(find(type).value_or(ByteView()));
    return std::string(terminated.substr(0, terminated.find('\0')));
}

std::optional<IpAddress> Attributes::address(int type) const {
    const auto value = find(type);
    return value && (value->size() == 4 || value->size() == 16) ? std::optional(IpAddress(*value))
                                                                : std::nullopt;
}

Request::Request(int type, int flags, ByteView header)
    : message_(nlmsg_alloc_simple(type, flags), nlmsg_free) {
    if (!message_) {
        throw std::bad_alloc();
    }
    check(
        nlmsg_append(get(), const_cast<std::uint8_t*>(header.data()), header.size(), NLMSG_ALIGNTO),
        "build a request");
}

Request& Request::add(int type, ByteView value) {
    check(nla_put(get(), type, static_cast<int>(value.size()), value.data()), "build a request");
    return *this;
}

Request& Request::add_text(int type, const std::string& text) {
    return add(type, as_octets({text.c_str(), text.size() + 1}));
}

Netlink::Netlink(int protocol) : socket_(nl_socket_alloc(), nl_socket_free) {
    if (!socket_) {
        throw std::bad_alloc();
    }
    check(nl_connect(socket_.get(), protocol), "connect");
}

int Netlink::ask(const Request& request, const Handler& handle) {
    check(nl_send_auto(socket_.get(), request.get()), "send a request");
    const std::uint32_t sequence = nlmsg_hdr(request.get())->nlmsg_seq;
    std::optional<int> outcome;
    while (!outcome) {
        check(receive(socket_.get(),
                      [&](const nlmsghdr& header) {
                          if (header.nlmsg_seq != sequence) {
                              return; // what is left of an earlier answer whose handler threw
                          }
                          if (header.nlmsg_type == NLMSG_ERROR || header.nlmsg_type == NLMSG_DONE) {
                              outcome = -record_from<int>(payload_of(header));
                          } else if (handle) {
                              handle({header.nlmsg_type, payload_of(header)});
                          }
                      }),
              "read an answer");
    }
    return *outcome;
}

void Netlink::demand(const Request& request, const std::string& what, const Handler& handle) {
    if (const int error = ask(request, handle)) {
        fail("{}: {}", what, error_text(error));
    }
}

void Netlink::subscribe(std::span<const int> groups) {
    constexpr int buffer_octets = 8 << 20;
    for (const int group : groups) {
        check(nl_socket_add_membership(socket_.get(), group), "subscribe");
    }
    check(nl_socket_set_nonblocking(socket_.get()), "subscribe");
    setsockopt(fd(), SOL_SOCKET, SO_RCVBUFFORCE, &buffer_octets, sizeof(buffer_octets));
}

bool Netlink::read_notifications(const Handler& handle) {
    for (int i = 0; i < 256; i++) {
        const int result = receive(socket_.get(), [&](const nlmsghdr& header) {
            handle({header.nlmsg_type, payload_of(header)});
        });
        if (result <= 0) {
            return result == 0 || result == -NLE_AGAIN;
        }
    }
    return true;
}

int Netlink::fd() const {
    return nl_socket_get_fd(socket_.get());
}

} // namespace weft::network
