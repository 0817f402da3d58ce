// The keys that docs/vn-groups.md describes.
#pragma once

#include "config/config.hpp"
#include "config/yaml_value.hpp"

namespace weft::config {

// After 'networks', on which the groups' defaults depend.
void read_groups(Config& config, const Value& groups, const std::string& file);
void read_ethernet(Config& config, const Value& ethernet);

// "7", "0x10" or "100-199"
session::TeidRange parse_teid_range(std::string_view text);

} // namespace weft::config
