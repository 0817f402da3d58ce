// A fresh testbed, agent and SMF, for one measurement.
#pragma once

#include "bench/packet_meter.hpp"
#include "bench/populations.hpp"
#include "testbed/upf.hpp"
#include <list>

namespace weft::lab {

struct TrialSettings {
    std::uint32_t sessions = 0; // that there is room for, if that is more than by default
    std::uint32_t base_stations = 1000;
    std::string yaml; // further keys
};

class Trial : Immovable {
public:
    Trial(EventLoop& loop, const TrialSettings& settings);

    // Members of one population make one group.
    const Population& install(Kind kind, std::uint32_t size);
    // With numbers of its own, for sessions that the caller installs.
    Population& reserve(Kind kind, std::uint32_t size);

    [[nodiscard]] std::unique_ptr<PacketMeter> meter_for(std::vector<Load> loads) const;
    [[nodiscard]] std::vector<Samples> measure(std::vector<Load> loads, unsigned rounds) const;

    // Runs the loop.
    void wait(Clock::duration time) const {
        testbed.upf.loop().run_until([] { return false; }, time);
    }

    const Testbed testbed;
    Upf upf;
    Smf smf;

private:
    std::uint32_t base_stations_;
    std::uint32_t next_number_ = 0;
    std::list<Population> populations_;
};

inline double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

} // namespace weft::lab
