#include "control/stream_server.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <sys/socket.h>

namespace weft::control {
namespace {

// Returns how much the socket took, or a negative number if the client has gone.
ssize_t send_some(int socket, std::string_view text, int descriptor = -1) {
    iovec data{const_cast<char*>(text.data()), text.size()};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
    const cmsghdr header{
        .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    std::memcpy(control.data(), &header, sizeof(header));
    std::memcpy(&control.at(CMSG_LEN(0)), &descriptor, sizeof(descriptor));
    const msghdr message{.msg_iov = &data,
                         .msg_iovlen = 1,
                         .msg_control = control.data(),
                         .msg_controllen = descriptor >= 0 ? control.size() : 0};
    const ssize_t sent = sendmsg(socket, &message, MSG_NOSIGNAL);
    return sent < 0 && errno == EAGAIN ? 0 : sent;
}

} // namespace

StreamServer::StreamServer(EventLoop& loop, FileDescriptor listener, std::string terminator,
                           Handler handler)
    : loop_(loop), listener_(std::move(listener)), terminator_(std::move(terminator)),
      handler_(std::move(handler)),
      watch_(loop.on_readable(listener_.get(), [this] { accept_client(); })) {}

void StreamServer::accept_client() {
    FileDescriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket.get() < 0) {
        return;
    }
    if (clients_.size() >= max_clients) {
        clients_.erase(std::ranges::min_element(
            clients_, {}, [](const auto& entry) { return entry.second.is_streaming; }));
    }
    const std::uint64_t id = ++last_id_;
    Client& client = clients_[id];
    client.socket = std::move(socket);
    client.watch = loop_.on_readable(client.socket.get(), [this, id] { read_from(id); });
    client.deadline = loop_.after(patience, [this, id] { clients_.erase(id); });
}

void StreamServer::read_from(std::uint64_t id) {
    Client& client = clients_.at(id);
    std::array<char, 4096> octets{};
    const ssize_t size = read(client.socket.get(), octets.data(), octets.size());
    if (size < 0 && errno == EAGAIN) {
        return;
    }
    if (size <= 0 || client.is_streaming || client.buffer.size() >= longest_request) {
        clients_.erase(id);
        return;
    }
    if (client.buffer.append(octets.data(), size).contains(terminator_)) {
        client.watch = {};
        asking_.push_back(id);
        if (asking_.size() == 1) {
            turn_ = loop_.after({}, [this] { answer_next(); });
        }
    }
}

// One in each turn of the loop, so that PFCP waits for one at most.
void StreamServer::answer_next() {
    const std::uint64_t id = asking_.front();
    asking_.pop_front();
    if (!asking_.empty()) {
        turn_ = loop_.after({}, [this] { answer_next(); });
    }
    const auto found = clients_.find(id);
    if (found == clients_.end()) {
        return;
    }
    Client& client = found->second;
    Answer answer =
        handler_(std::string_view(client.buffer).substr(0, client.buffer.find(terminator_)));
    if (answer.stream) {
        start_stream(id, answer);
        return;
    }
    client.buffer = std::move(answer.text);
    client.watch = loop_.on_writable(client.socket.get(), [this, id] { write_to(id); });
}

void StreamServer::write_to(std::uint64_t id) {
    Client& client = clients_.at(id);
    const ssize_t sent = send_some(client.socket.get(), client.buffer);
    if (sent < 0 || client.buffer.erase(0, sent).empty()) {
        clients_.erase(id);
    }
}

void StreamServer::start_stream(std::uint64_t id, const Answer& answer) {
    Client& client = clients_.at(id);
    send_some(client.socket.get(), answer.text, answer.descriptor);
    client.is_streaming = true;
    client.buffer.clear();
    client.deadline = {};
    client.watch = loop_.on_readable(client.socket.get(), [this, id] { read_from(id); });
    client.stream = answer.stream([&client](const std::string& text) {
        const auto flush = [&client] {
            client.buffer.erase(
                0, std::max<ssize_t>(send_some(client.socket.get(), client.buffer), 0));
        };
        flush();
        if (!client.buffer.empty()) {
            return false;
        }
        client.buffer = text;
        flush();
        return true;
    });
}

} // namespace weft::control
