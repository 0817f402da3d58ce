// The keys that docs/vn-groups.md describes.
#pragma once

#include "config/config.hpp"
#include "config/yaml_value.hpp"

namespace weft::config {

// After 'networks', on which the groups' defaults depend.
void read_groups(Config& config, const Value& groups, const std::string& file);
void read_ethernet(Config& config, const Value& ethernet);
// Each is "7", "0x10" or "100-199".
void read_reserved_teids(Config& config, const Value& ranges);

} // namespace weft::config
