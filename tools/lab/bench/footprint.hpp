// What an agent uses of the machine.
#pragma once

#include "testbed/upf.hpp"

namespace weft::lab {

// Of the agent's main thread.
double cpu_microseconds(const Upf& upf);

// In octets: what is resident, with its code, but without the maps.
std::uint64_t agent_memory(const Upf& upf);
// All its maps, as the kernel accounts for them.
std::uint64_t kernel_memory(const Upf& upf);

} // namespace weft::lab
