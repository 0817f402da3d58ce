#include "datapath/attachment.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>

#include "base/error.hpp"
#include "base/log.hpp"

namespace weft::datapath {
namespace {

// Fixed, so that a filter left by an agent that was killed is replaced.
constexpr std::uint32_t tc_handle = 0x5765;
constexpr std::uint32_t tc_priority = 21;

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

} // namespace

XdpAttachment attach_xdp(int program, std::uint32_t ifindex, const std::string& name,
                         XdpMode mode) {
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

Cleanup attach_tc(int program, std::uint32_t ifindex, const std::string& name, TcHook hook) {
    bpf_tc_hook place{.sz = sizeof(place),
                      .ifindex = static_cast<int>(ifindex),
                      .attach_point = hook == TcHook::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS};
    bpf_tc_opts filter{.sz = sizeof(filter),
                       .prog_fd = program,
                       .flags = BPF_TC_F_REPLACE,
                       .handle = tc_handle,
                       .priority = tc_priority};
    int result = bpf_tc_hook_create(&place);
    if (result == 0 || result == -EEXIST) {
        result = bpf_tc_attach(&place, &filter);
    }
    if (result != 0) {
        fail("cannot attach the TC program to {}: {}; the kernel needs sch_ingress and cls_bpf",
             name, error_text(result));
    }
    // The clsact qdisc stays, since others may have put filters on it meanwhile.
    return Cleanup([place] {
        const bpf_tc_opts ours{.sz = sizeof(ours), .handle = tc_handle, .priority = tc_priority};
        bpf_tc_detach(&place, &ours);
    });
}

} // namespace weft::datapath
