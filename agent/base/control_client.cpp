#include "base/control_client.hpp"

#include <sys/socket.h>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace weft {

ControlConnection::ControlConnection(const std::filesystem::path& state_directory,
                                     const Json& request)
    : socket_(connect_to(state_directory / control_socket_name)) {
    if (socket_.get() < 0 && errno == EACCES) {
        fail("no permission for {}; run this as root, or as a member of weftd's group",
             printable((state_directory / control_socket_name).string()));
    }
    if (socket_.get() < 0) {
        fail("weftd is not running on {}; start it, or name its --state-dir",
             printable(state_directory.string()));
    }
    const timeval patience{.tv_sec = 30};
    setsockopt(fd(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    const std::string line = request.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
    checked(send(fd(), line.data(), line.size(), MSG_NOSIGNAL), "cannot write to weftd");
}

Json ControlConnection::read() {
    while (!has_line()) {
        receive();
    }
    const std::size_t end = buffer_.find('\n');
    Json answer = Json::parse(std::string_view(buffer_).substr(0, end));
    buffer_.erase(0, end + 1);
    if (answer.contains("error")) {
        fail("{}", answer.at("error").get<std::string>());
    }
    return answer;
}

void ControlConnection::receive() {
    std::string octets(1 << 16, '\0');
    iovec data{octets.data(), octets.size()};
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(int))> control{};
    msghdr message{.msg_iov = &data,
                   .msg_iovlen = 1,
                   .msg_control = control.data(),
                   .msg_controllen = control.size()};
    const ssize_t size = recvmsg(fd(), &message, MSG_CMSG_CLOEXEC);
    if (size <= 0) {
        fail("weftd {}; see its log",
             size < 0 && errno == EAGAIN ? "does not answer" : "has ended the connection");
    }
    if (message.msg_controllen > 0) {
        passed_ = FileDescriptor(record_from<int>(ByteView(control).subspan(CMSG_LEN(0))));
    }
    buffer_.append(octets, 0, size);
}

Json ControlClient::for_each(Json request, const std::function<void(const Json&)>& visit) const {
    for (auto left = request.value("limit", SIZE_MAX);;) {
        const Json page = ask(request);
        std::ranges::for_each(page.at("items"), visit);
        left -= page.at("items").size();
        if (page.at("next").is_null() || left == 0) {
            return page.at("next");
        }
        request.update(Json{{"cursor", page.at("next")}, {"limit", left}});
    }
}

} // namespace weft
