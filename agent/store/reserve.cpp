#include "store/reserve.hpp"

#include <fcntl.h>

#include "base/file_descriptor.hpp"

namespace weft::store {

constexpr std::uintmax_t reserve_size = 4 << 20;

void Reserve::give_up() {
    std::error_code ignored;
    std::filesystem::remove(file_, ignored);
    is_held_ = false;
}

void Reserve::regain() {
    std::error_code error;
    is_held_ = std::filesystem::file_size(file_, error) == reserve_size;
    if (is_held_ ||
        std::filesystem::space(file_.parent_path(), error).available < 2 * reserve_size) {
        return;
    }
    const FileDescriptor file(open(file_.c_str(), O_CREAT | O_WRONLY | O_CLOEXEC, 0600));
    is_held_ = file.get() >= 0 && posix_fallocate(file.get(), 0, reserve_size) == 0;
}

} // namespace weft::store
