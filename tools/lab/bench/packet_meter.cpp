#include "bench/packet_meter.hpp"

#include <ctime>

#include <bpf/bpf.h>

#include "base/error.hpp"
#include "driver.skel.h"

namespace weft::lab {
namespace {

constexpr unsigned packets_per_round = 300'000;
constexpr unsigned warm_up_packets_per_session = 5;

double thread_nanoseconds() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (static_cast<double>(now.tv_sec) * 1e9) + static_cast<double>(now.tv_nsec);
}

} // namespace

PacketMeter::PacketMeter(int weft_program, const std::vector<std::uint32_t>& teids)
    : driver_(driver_bpf__open(), driver_bpf__destroy) {
    if (!driver_ || bpf_map__set_max_entries(driver_->maps.bench_teids, teids.size()) != 0 ||
        driver_bpf__load(driver_.get()) != 0) {
        fail("cannot load the benchmark's driver: {}", error_text(errno));
    }
    const datapath::MappedArray<std::uint64_t> table(bpf_map__fd(driver_->maps.bench_teids),
                                                     teids.size());
    std::ranges::copy(teids, table.begin());
    for (const auto& [target, program] :
         {std::pair<std::uint32_t, int>(BENCH_NOTHING,
                                        bpf_program__fd(driver_->progs.bench_nothing)),
          {BENCH_FIB_FORWARDER, bpf_program__fd(driver_->progs.bench_forward)},
          {BENCH_WEFT, weft_program}}) {
        checked(bpf_map_update_elem(bpf_map__fd(driver_->maps.bench_targets), &target, &program,
                                    BPF_ANY),
                "cannot give the driver its programs");
    }
}

std::vector<Samples> PacketMeter::measure(const std::vector<Load>& loads, unsigned rounds) {
    const Cleanup unpin = pin_to_this_cpu();
    for (const Load& load : loads) {
        check_outputs(load);
    }
    std::vector<Samples> costs(loads.size());
    for (unsigned round = 0; round < rounds; round++) {
        for (std::size_t i = 0; i < loads.size(); i++) {
            const Load& load = loads[i];
            // The other loads have emptied the caches of this one's records.
            time_packets(load, load.target, warm_up_packets_per_session * load.sessions);
            const double whole = time_packets(load, load.target, packets_per_round);
            costs[i].push_back(whole - time_packets(load, BENCH_NOTHING, packets_per_round));
        }
    }
    return costs;
}

void PacketMeter::prepare(const Load& load, bench_target target) {
    bench_job& job = driver_->bss->job;
    job = {.random = job.random,
           .length = static_cast<__u32>(load.frame.size()),
           .sessions = load.sessions,
           .target = target};
    std::memcpy(job.frame, load.frame.data(), std::min(sizeof(job.frame), load.frame.size()));
    std::ranges::copy(load.patches, job.patches);
}

void PacketMeter::check_outputs(const Load& load) {
    constexpr int samples = 200;
    prepare(load, load.target);
    const bench_job& job = driver_->bss->job;
    for (int sample = 0; sample < samples; sample++) {
        const Bytes output = run(load, 1);
        Bytes input = load.frame;
        for (const bench_patch& patch : std::span(job.patches).first(load.patches.size())) {
            store_number(std::span(input).subspan(patch.offset, 4), patch.written);
        }
        load.check(input, output);
    }
}

double PacketMeter::time_packets(const Load& load, bench_target target, unsigned packets) {
    prepare(load, target);
    const double start = thread_nanoseconds();
    run(load, packets);
    const double elapsed = thread_nanoseconds() - start;
    const auto& verdicts = driver_->bss->job.verdicts;
    const std::uint64_t right =
        target == BENCH_NOTHING ? verdicts[XDP_DROP] : verdicts[XDP_REDIRECT] + verdicts[XDP_TX];
    if (right != packets) {
        fail("of {} packets, XDP forwarded {}, passed {} on and dropped {}", packets, right,
             verdicts[XDP_PASS], verdicts[XDP_DROP]);
    }
    return elapsed / packets;
}

Bytes PacketMeter::run(const Load& load, unsigned repeat) {
    Bytes output(4096);
    const xdp_md context{.data_end = static_cast<__u32>(load.frame.size()),
                         .ingress_ifindex = load.ifindex};
    bpf_test_run_opts options{.sz = sizeof(options),
                              .data_in = load.frame.data(),
                              .data_out = output.data(),
                              .data_size_in = context.data_end,
                              .data_size_out = static_cast<__u32>(output.size()),
                              .ctx_in = &context,
                              .ctx_size_in = sizeof(context),
                              .repeat = static_cast<int>(repeat)};
    checked(bpf_prog_test_run_opts(bpf_program__fd(driver_->progs.bench_drive), &options),
            "cannot run the benchmark's driver");
    output.resize(options.data_size_out);
    return output;
}

} // namespace weft::lab
