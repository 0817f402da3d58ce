// Measures what a packet costs an XDP program, in the kernel's test runs.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "base/bytes.hpp"
#include "bench/driver.h"
#include "datapath/mapped_array.hpp"

struct driver_bpf;

namespace weft::lab {

// Frames for one program.
struct Load {
    bench_target target = BENCH_WEFT;
    std::uint32_t ifindex = 0; // on which they arrive
    Bytes frame;
    std::vector<bench_patch> patches;
    // Throws unless `output` is right for `input`, which was built for `session`.
    std::function<void(ByteView input, ByteView output, std::uint32_t session)> check;
};

struct Effort {
    unsigned rounds = 15;
    unsigned packets_per_round = 300'000;
};

// Use it inside the UPF's network namespace.
class PacketMeter : Immovable {
public:
    // `teids` has each session's uplink TEID.
    PacketMeter(int weft_program, const std::vector<std::uint32_t>& teids);

    // For each load, the nanoseconds of CPU time per packet in each round, less the driver's own.
    // The loads take turns, so that they see the same machine. Throws if any packet is not
    // forwarded.
    std::vector<std::vector<double>> measure(const std::vector<Load>& loads, const Effort& effort);

private:
    void prepare(const Load& load, bench_target target);
    void check_outputs(const Load& load);
    double time_packets(const Load& load, bench_target target, unsigned packets);
    Bytes run(const Load& load, unsigned repeat);

    std::unique_ptr<driver_bpf, void (*)(driver_bpf*)> driver_;
    std::uint32_t sessions_;
};

} // namespace weft::lab
