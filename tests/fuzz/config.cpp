// Any file is read, or is refused in one printable line that starts with its name.
#include "config/config.hpp"

#include <algorithm>

using namespace weft;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    try {
        config::Config config;
        config::read_yaml(config, std::string(data, data + size), "f.yaml");
    } catch (const std::runtime_error& error) {
        const std::string_view text = error.what();
        if (!text.starts_with("f.yaml:") || !std::ranges::all_of(text, [](char letter) {
                return letter >= ' ' && letter <= '~';
            })) {
            std::abort();
        }
    }
    return 0;
}
