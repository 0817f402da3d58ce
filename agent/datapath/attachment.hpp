// Attaches the programs to interfaces, where they stay when the agent has gone.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "base/cleanup.hpp"
#include "base/file_descriptor.hpp"

namespace weft::datapath {

enum class XdpMode : std::uint8_t { automatic, native, generic };

// The pinned XDP links, by ifindex.
class XdpLinks : Immovable {
public:
    // Opens those that an earlier agent left.
    explicit XdpLinks(const std::filesystem::path& pin_directory);

    // Nothing if the interface has no link that `mode` allows.
    [[nodiscard]] std::optional<bool> is_native(std::uint32_t ifindex, XdpMode mode) const;

    // A new link runs the program at once; in automatic mode it falls back to generic XDP with a
    // warning. An earlier one keeps its program until switch_over().
    void attach(int program, std::uint32_t ifindex, const std::string& name, XdpMode mode);
    // Replaces each earlier program in one step, and removes the links that nothing has asked for.
    // Without this call, the new links go with this object.
    void switch_over();

private:
    struct Link {
        FileDescriptor fd;
        bool is_native = false;
        int next_program = -1;
        Cleanup unpin;
    };

    [[nodiscard]] std::filesystem::path path_of(std::uint32_t ifindex, bool is_native) const;
    void remove(std::uint32_t ifindex);

    std::filesystem::path directory_;
    std::map<std::uint32_t, Link> links_;
};

// Whether the interface has an XDP program of anyone's.
bool has_xdp_program(std::uint32_t ifindex);

enum class TcHook : std::uint8_t { ingress, egress };

// Each generation has a filter of its own, which takes only its own XDP program's handovers.
void attach_tc(int program, std::uint32_t ifindex, const std::string& name, TcHook hook,
               std::uint64_t generation);
// Removes the filters of the generations that pass the test.
void detach_tc(std::uint32_t ifindex, const std::function<bool(std::uint32_t handle)>& test);
std::uint32_t tc_handle_of(std::uint64_t generation);

} // namespace weft::datapath
