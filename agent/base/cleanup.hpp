#pragma once

#include <functional>
#include <utility>

namespace weft {

// Undoes something when it goes out of scope, unless dismissed. The action must not throw.
class Cleanup {
public:
    Cleanup() = default;
    explicit Cleanup(std::function<void()> action) : action_(std::move(action)) {}
    Cleanup(Cleanup&& other) noexcept : action_(std::exchange(other.action_, nullptr)) {}
    Cleanup& operator=(Cleanup&& other) noexcept {
        std::swap(action_, other.action_);
        return *this;
    }
    ~Cleanup() {
        if (action_) {
            action_();
        }
    }

    void dismiss() { action_ = nullptr; }

private:
    std::function<void()> action_;
};

// The base of classes that others hold references or callbacks to.
struct Immovable {
    Immovable() = default;
    Immovable(const Immovable&) = delete;
    Immovable& operator=(const Immovable&) = delete;
    ~Immovable() = default;
};

} // namespace weft
