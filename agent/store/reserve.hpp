// Disk space that is held back, so that the commit which finds the disk full still succeeds.
#pragma once

#include <filesystem>

namespace weft::store {

class Reserve {
public:
    explicit Reserve(std::filesystem::path file) : file_(std::move(file)) { regain(); }

    [[nodiscard]] bool is_held() const { return is_held_; }
    void give_up();
    // Only if as much again would then be free.
    void regain();

private:
    std::filesystem::path file_;
    bool is_held_ = false;
};

} // namespace weft::store
