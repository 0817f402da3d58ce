#include "base/unix_socket.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft {
namespace {

// A socket's address has room for 107 characters, so the directory goes by a descriptor.
int at_address(int fd, const std::filesystem::path& path,
               int (*call)(int, const sockaddr*, socklen_t)) {
    const FileDescriptor directory(open(std::filesystem::absolute(path).parent_path().c_str(),
                                        O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (directory.get() < 0) {
        return -1;
    }
    sockaddr_un address{.sun_family = AF_UNIX};
    fmt::format_to_n(address.sun_path, sizeof(address.sun_path) - 1, "/proc/self/fd/{}/{}",
                     directory.get(), path.filename().string());
    return call(fd, reinterpret_cast<const sockaddr*>(&address), sizeof(address));
}

} // namespace

FileDescriptor listen_at(const std::filesystem::path& path) {
    const std::string name = printable(path.string());
    FileDescriptor listener(checked(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                                    "cannot open a socket"));
    unlink(path.c_str());
    checked(at_address(listener.get(), path, bind), "cannot create {}", name);
    checked(chmod(path.c_str(), 0660), "cannot restrict {}", name);
    checked(listen(listener.get(), SOMAXCONN), "cannot listen at {}", name);
    return listener;
}

FileDescriptor connect_to(const std::filesystem::path& path) {
    FileDescriptor connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    return at_address(connection.get(), path, connect) == 0 ? std::move(connection)
                                                            : FileDescriptor();
}

} // namespace weft
