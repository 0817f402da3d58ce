// A host of the lab: a network namespace without a name, which vanishes with this process.
#pragma once

#include <string_view>
#include <tuple>

#include "testbed/process.hpp"

namespace weft::lab {

class Host : Immovable {
public:
    struct Current {};

    explicit Host(EventLoop& loop);
    // The namespace that the caller is in, with its settings left alone.
    Host(EventLoop& loop, Current /*unused*/);

    [[nodiscard]] EventLoop& loop() const { return loop_; }
    [[nodiscard]] int fd() const { return namespace_.get(); }
    // For nsenter --net, and for ip's "netns" argument.
    [[nodiscard]] std::string path() const;

    // The calling thread is in the namespace for as long as the result lives.
    [[nodiscard]] Cleanup enter() const;

    template <class T, class... Args>
    [[nodiscard]] T make(Args&&... args) const {
        const Cleanup leave = enter();
        return T(std::forward<Args>(args)...);
    }

    // The command's words are split at spaces. Both throw if it fails.
    void run(std::string_view command) const { std::ignore = output_of(command); }
    [[nodiscard]] std::string output_of(std::string_view command) const;
    // One command of ip on each line.
    void run_ip_batch(const std::string& commands) const;

    // `name` is the path below /proc/sys/net.
    void set_sysctl(std::string_view name, int value) const;
    [[nodiscard]] std::uint32_t ifindex(const std::string& interface) const;
    // Over the interfaces whose names start so.
    [[nodiscard]] std::uint64_t packets_received(std::string_view name_start) const;

private:
    EventLoop& loop_;
    FileDescriptor namespace_;
};

struct Plug {
    const Host& host;
    std::string interface;
    std::vector<std::string> addresses; // with prefix lengths
};

// Joins two hosts with a veth pair, set up so that XDP at either end can exchange frames with it.
void connect(const Plug& one, const Plug& other);

} // namespace weft::lab
