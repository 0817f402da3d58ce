// Fills a new datapath from the store, switches to it, and takes over what the old one had counted.
#pragma once

#include "services.hpp"

namespace weft {

// If this throws, the datapath before is still forwarding and the store is as it was. It may be
// killed at any point: the next agent finds every count in the store or in a pinned datapath.
void recover(Services& services, store::Contents contents, store::Identity identity,
             datapath::Generations& generations, std::vector<weft_legacy_entry> first_reading);

} // namespace weft
