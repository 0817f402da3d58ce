// Measures what a packet costs an XDP program, in the kernel's test runs.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "base/bytes.hpp"
#include "bench/driver.h"
#include "bench/samples.hpp"
#include "datapath/mapped_array.hpp"
#include <random>

struct driver_bpf;

namespace weft::lab {

// Frames for one program.
struct Load {
    bench_target target = BENCH_WEFT;
    const char* interface = "n3";         // on which they arrive
    std::uint32_t sessions = 1;           // to pick from
    std::span<const std::uint32_t> teids; // by session
    Bytes frame;
    std::vector<bench_patch> patches;
    // Throws unless `output` is right for `input`.
    std::function<void(ByteView input, ByteView output)> check;
};

// Make and use it inside the UPF's network namespace. Each thread needs its own.
class PacketMeter : Immovable {
public:
    // Throws unless samples of each load come out right.
    PacketMeter(int weft_program, std::vector<Load> loads);

    // For each load, the nanoseconds of CPU time per packet in each round, less the driver's own.
    // The loads take turns, so that they see the same machine. Throws if any packet is not
    // forwarded.
    std::vector<Samples> measure(unsigned rounds);

    // The parts of a round. `load` is an index.
    void warm_up(std::size_t load);
    double time_whole(std::size_t load);
    double time_driver(std::size_t load);

private:
    void draw_picks();
    void prepare(std::size_t index, bench_target target);
    void check_outputs(std::size_t index);
    double time_packets(std::size_t load, bench_target target, unsigned packets);
    Bytes run(const Load& load, unsigned repeat);

    std::vector<Load> loads_;
    std::vector<std::uint32_t> first_picks_{0}; // by load, and one more
    std::mt19937 random_{std::random_device()()};
    std::unique_ptr<driver_bpf, void (*)(driver_bpf*)> driver_;
};

} // namespace weft::lab
