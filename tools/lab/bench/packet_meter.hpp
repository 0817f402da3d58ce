// Measures what a packet costs an XDP program, in the kernel's test runs.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "base/bytes.hpp"
#include "bench/driver.h"
#include "bench/samples.hpp"
#include "datapath/mapped_array.hpp"

struct driver_bpf;

namespace weft::lab {

// Frames for one program.
struct Load {
    bench_target target = BENCH_WEFT;
    std::uint32_t ifindex = 0;  // on which they arrive
    std::uint32_t sessions = 1; // to pick from
    Bytes frame;
    std::vector<bench_patch> patches;
    // Throws unless `output` is right for `input`.
    std::function<void(ByteView input, ByteView output)> check;
};

// Use it inside the UPF's network namespace.
class PacketMeter : Immovable {
public:
    // `teids` has each session's uplink TEID.
    PacketMeter(int weft_program, const std::vector<std::uint32_t>& teids);

    // For each load, the nanoseconds of CPU time per packet in each round, less the driver's own.
    // The loads take turns, so that they see the same machine. Throws if any packet is not
    // forwarded.
    std::vector<Samples> measure(const std::vector<Load>& loads, unsigned rounds);

private:
    void prepare(const Load& load, bench_target target);
    void check_outputs(const Load& load);
    double time_packets(const Load& load, bench_target target, unsigned packets);
    Bytes run(const Load& load, unsigned repeat);

    std::unique_ptr<driver_bpf, void (*)(driver_bpf*)> driver_;
};

} // namespace weft::lab
