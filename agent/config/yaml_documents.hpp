// Parses a file's text as YAML.
#pragma once

#include <string>
#include <vector>

#include <yaml-cpp/node/node.h>

namespace weft::config {

// Throws YAML::Exception.
std::vector<YAML::Node> load_documents(std::string text);

} // namespace weft::config
