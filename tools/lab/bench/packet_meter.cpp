#include "bench/packet_meter.hpp"

#include <algorithm>
#include <ctime>

#include <bpf/bpf.h>
#include <net/if.h>

#include "base/error.hpp"
#include "driver.skel.h"

namespace weft::lab {
namespace {

constexpr unsigned packets_per_round = 300'000;
constexpr unsigned picks_per_session = 4;
constexpr unsigned most_warm_up_packets = 500'000;

double thread_nanoseconds() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (static_cast<double>(now.tv_sec) * 1e9) + static_cast<double>(now.tv_nsec);
}

} // namespace

PacketMeter::PacketMeter(int weft_program, std::vector<Load> loads)
    : loads_(std::move(loads)), driver_(driver_bpf__open(), driver_bpf__destroy) {
    for (const Load& load : loads_) {
        first_picks_.push_back(first_picks_.back() +
                               std::max(picks_per_session * load.sessions, 256U));
    }
    if (!driver_ || bpf_map__set_max_entries(driver_->maps.bench_picks, first_picks_.back()) != 0 ||
        bpf_map__set_max_entries(driver_->maps.bench_records,
                                 std::ranges::max_element(loads_, {}, &Load::sessions)->sessions) !=
            0 ||
        driver_bpf__load(driver_.get()) != 0) {
        fail("cannot load the benchmark's driver: {}", error_text(errno));
    }
    for (const auto& [target, program] :
         {std::pair<std::uint32_t, int>(BENCH_NOTHING,
                                        bpf_program__fd(driver_->progs.bench_nothing)),
          {BENCH_REDIRECT, bpf_program__fd(driver_->progs.bench_redirect)},
          {BENCH_ONE_RECORD, bpf_program__fd(driver_->progs.bench_count)},
          {BENCH_FIB_FORWARDER, bpf_program__fd(driver_->progs.bench_forward)},
          {BENCH_WEFT, weft_program}}) {
        checked(bpf_map_update_elem(bpf_map__fd(driver_->maps.bench_targets), &target, &program,
                                    BPF_ANY),
                "cannot give the driver its programs");
    }
    draw_picks();
    for (std::size_t load = 0; load < loads_.size(); load++) {
        check_outputs(load);
        // A session's first packet does more than the later ones.
        time_packets(load, loads_[load].target, first_picks_[load + 1] - first_picks_[load]);
    }
}

void PacketMeter::draw_picks() {
    const datapath::MappedArray<bench_pick> picks(bpf_map__fd(driver_->maps.bench_picks),
                                                  first_picks_.back());
    for (std::size_t i = 0; i < loads_.size(); i++) {
        const Load& load = loads_[i];
        for (std::uint32_t pick = first_picks_[i]; pick < first_picks_[i + 1]; pick++) {
            const std::uint32_t session = random_() % load.sessions;
            picks[pick] = {session, load.teids.empty() ? 0 : load.teids[session]};
        }
    }
}

std::vector<Samples> PacketMeter::measure(unsigned rounds) {
    const Cleanup unpin = pin_to_this_cpu();
    std::vector<Samples> costs(loads_.size());
    for (unsigned round = 0; round < rounds; round++) {
        for (std::size_t load = 0; load < loads_.size(); load++) {
            warm_up(load);
            const double whole = time_whole(load);
            costs[load].push_back(whole - time_driver(load));
        }
    }
    return costs;
}

// The other loads have emptied the caches of this one's records.
void PacketMeter::warm_up(std::size_t load) {
    const std::uint32_t picks = first_picks_[load + 1] - first_picks_[load];
    time_packets(load, loads_[load].target, std::min(picks, most_warm_up_packets));
}

double PacketMeter::time_whole(std::size_t load) {
    return time_packets(load, loads_[load].target, packets_per_round);
}

double PacketMeter::time_driver(std::size_t load) {
    return time_packets(load, BENCH_NOTHING, packets_per_round);
}

void PacketMeter::prepare(std::size_t index, bench_target target) {
    const Load& load = loads_[index];
    const std::uint32_t first = first_picks_[index];
    const std::uint32_t end = first_picks_[index + 1];
    bench_job& job = driver_->bss->job;
    job = {.random = job.random,
           .length = static_cast<__u32>(load.frame.size()),
           .sessions = load.sessions,
           .target = target,
           .first_pick = first,
           .end_pick = end,
           .next_pick = static_cast<__u32>(first + (random_() % (end - first)))};
    std::memcpy(job.frame, load.frame.data(), std::min(sizeof(job.frame), load.frame.size()));
    std::ranges::copy(load.patches, job.patches);
}

void PacketMeter::check_outputs(std::size_t index) {
    constexpr int samples = 200;
    const Load& load = loads_[index];
    prepare(index, load.target);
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

double PacketMeter::time_packets(std::size_t load, bench_target target, unsigned packets) {
    prepare(load, target);
    const double start = thread_nanoseconds();
    run(loads_[load], packets);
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
                         .ingress_ifindex = if_nametoindex(load.interface)};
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
