// A real weftd, running on a host of the lab.
#pragma once

#include <filesystem>
#include <map>

#include "base/control_client.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

class Upf : Immovable {
public:
    // Runs the weftd that is beside this program, with `yaml` as its configuration, and waits
    // until it is ready.
    Upf(const Host& host, const std::string& yaml);

    [[nodiscard]] const std::string& log() const { return process_->output(); }
    [[nodiscard]] pid_t pid() const { return process_->pid(); }
    [[nodiscard]] std::filesystem::path pin_dir() const { return directory_ / "bpf"; }
    // A map or a program, by its name.
    [[nodiscard]] FileDescriptor pinned(const std::string& name) const;
    // By reason; those at zero are left out.
    [[nodiscard]] std::map<std::string, std::uint64_t> drops() const;
    // As 'weftctl --json' has it, without the rates.
    [[nodiscard]] Json status() const;

    // Ends the agent with the signal, and waits until the next is ready.
    void restart(int signal);

private:
    void start();

    std::filesystem::path directory_;
    Cleanup remove_directory_;
    const Host& host_;
    Command command_;
    std::unique_ptr<Process> process_;
};

} // namespace weft::lab
