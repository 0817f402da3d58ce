// The keys that docs/qos-and-usage.md describes.
#pragma once

#include "config/config.hpp"
#include "config/yaml_value.hpp"

namespace weft::config {

void read_buffering(buffering::Settings& settings, const Value& value);
void read_pools(std::vector<session::AddressPool>& pools, const Value& value);
void read_applications(session::Applications& applications, const Value& value);
void read_predefined(session::PredefinedRules& rules, const Value& value);

} // namespace weft::config
