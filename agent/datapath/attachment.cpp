#include "datapath/attachment.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/text.hpp"

namespace weft::datapath {
namespace {

namespace fs = std::filesystem;

// These are the same in every release, which must find an earlier one's filters.
constexpr std::uint32_t tc_priority = 21;
constexpr std::uint32_t first_tc_handle = 0x5760;
constexpr std::uint32_t tc_handles = 8;

int link_xdp(int program, std::uint32_t ifindex, std::uint32_t mode_flag) {
    const bpf_link_create_opts options{.sz = sizeof(options), .flags = mode_flag};
    return bpf_link_create(program, static_cast<int>(ifindex), BPF_XDP, &options);
}

void refuse_if_taken(int result, const std::string& name) {
    if (result == -EBUSY || result == -EEXIST) {
        fail("{0} has an XDP program already; stop its owner (see: bpftool net show dev {0})",
             name);
    }
}

// Returns the link, and whether it is native.
std::pair<FileDescriptor, bool> create_link(int program, std::uint32_t ifindex,
                                            const std::string& name, XdpMode mode) {
    if (mode != XdpMode::generic) {
        const int link = link_xdp(program, ifindex, XDP_FLAGS_DRV_MODE);
        if (link >= 0) {
            return {FileDescriptor(link), true};
        }
        refuse_if_taken(link, name);
        if (mode == XdpMode::native) {
            fail("the driver of {} refuses XDP: {}; set 'xdp_mode: auto', or use another NIC", name,
                 error_text(link));
        }
        log::warning("the driver of {} refuses XDP ({}); using generic XDP, which is much slower",
                     name, error_text(link));
    }
    const int link = link_xdp(program, ifindex, XDP_FLAGS_SKB_MODE);
    refuse_if_taken(link, name);
    if (link < 0) {
        fail("cannot attach XDP to {}: {}; Weft needs Linux 6.1 or later", name, error_text(link));
    }
    return {FileDescriptor(link), false};
}

// Zero if its interface has gone.
std::uint32_t ifindex_of(const FileDescriptor& link) {
    bpf_link_info info{};
    std::uint32_t size = sizeof(info);
    return link.get() >= 0 && bpf_obj_get_info_by_fd(link.get(), &info, &size) == 0
               ? info.xdp.ifindex
               : 0;
}

bpf_tc_hook hook_at(std::uint32_t ifindex, TcHook hook) {
    return {.sz = sizeof(bpf_tc_hook),
            .ifindex = static_cast<int>(ifindex),
            .attach_point = hook == TcHook::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS};
}

} // namespace

XdpLinks::XdpLinks(const fs::path& pin_directory) : directory_(pin_directory / "links") {
    std::error_code absent;
    for (const fs::directory_entry& entry : fs::directory_iterator(directory_, absent)) {
        FileDescriptor link(bpf_obj_get(entry.path().c_str()));
        if (const std::uint32_t ifindex = ifindex_of(link)) {
            links_[ifindex] = {std::move(link), entry.path() == path_of(ifindex, true)};
        } else {
            fs::remove(entry);
        }
    }
}

std::optional<bool> XdpLinks::is_native(std::uint32_t ifindex, XdpMode mode) const {
    const auto link = links_.find(ifindex);
    return link != links_.end() &&
                   mode != (link->second.is_native ? XdpMode::generic : XdpMode::native)
               ? std::optional(link->second.is_native)
               : std::nullopt;
}

void XdpLinks::attach(int program, std::uint32_t ifindex, const std::string& name, XdpMode mode) {
    if (!is_native(ifindex, mode).has_value()) {
        remove(ifindex);
        auto [fd, is_native] = create_link(program, ifindex, name, mode);
        const fs::path path = path_of(ifindex, is_native);
        fs::create_directories(directory_);
        checked(bpf_obj_pin(fd.get(), path.c_str()), "cannot pin {}", path.string());
        links_[ifindex] = {std::move(fd), is_native, program, Cleanup([path] {
                               unlink(path.c_str());
                               rmdir(path.parent_path().c_str());
                           })};
    }
    links_.at(ifindex).next_program = program;
}

void XdpLinks::switch_over() {
    for (auto next = links_.begin(); next != links_.end();) {
        auto& [ifindex, link] = *next++;
        link.unpin.dismiss();
        if (link.next_program < 0) {
            remove(ifindex);
        } else if (bpf_link_update(link.fd.get(), link.next_program, nullptr) != 0) {
            log::error("interface {} keeps its earlier XDP program: {}", ifindex,
                       error_text(errno));
        }
    }
    rmdir(directory_.c_str()); // if it is empty
}

fs::path XdpLinks::path_of(std::uint32_t ifindex, bool is_native) const {
    return directory_ / fmt::format("{}-{}", ifindex, is_native ? "native" : "generic");
}

// Unpinning alone would free the link only some time later.
void XdpLinks::remove(std::uint32_t ifindex) {
    if (const auto link = links_.extract(ifindex)) {
        bpf_link_detach(link.mapped().fd.get());
        fs::remove(path_of(link.key(), link.mapped().is_native));
    }
}

bool has_xdp_program(std::uint32_t ifindex) {
    bpf_xdp_query_opts query{.sz = sizeof(query)};
    return bpf_xdp_query(static_cast<int>(ifindex), 0, &query) == 0 &&
           query.attach_mode != XDP_ATTACHED_NONE;
}

std::uint32_t tc_handle_of(std::uint64_t generation) {
    return first_tc_handle + (generation % tc_handles);
}

void attach_tc(int program, std::uint32_t ifindex, const std::string& name, TcHook hook,
               std::uint64_t generation) {
    bpf_tc_hook place = hook_at(ifindex, hook);
    bpf_tc_opts filter{.sz = sizeof(filter),
                       .prog_fd = program,
                       .flags = BPF_TC_F_REPLACE,
                       .handle = tc_handle_of(generation),
                       .priority = tc_priority};
    int result = bpf_tc_hook_create(&place);
    if (result == 0 || result == -EEXIST) {
        result = bpf_tc_attach(&place, &filter);
    }
    if (result != 0) {
        fail("cannot attach the TC program to {}: {}; the kernel needs sch_ingress and cls_bpf",
             name, error_text(result));
    }
}

// The clsact qdisc stays, since others may have put filters on it meanwhile.
void detach_tc(std::uint32_t ifindex, const std::function<bool(std::uint32_t)>& test) {
    for (const TcHook hook : {TcHook::ingress, TcHook::egress}) {
        const bpf_tc_hook place = hook_at(ifindex, hook);
        for (std::uint32_t handle = first_tc_handle; handle < first_tc_handle + tc_handles;
             handle++) {
            const bpf_tc_opts filter{
                .sz = sizeof(filter), .handle = handle, .priority = tc_priority};
            if (test(handle)) {
                bpf_tc_detach(&place, &filter);
            }
        }
    }
}

} // namespace weft::datapath
