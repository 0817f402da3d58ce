#define CATCH_CONFIG_RUNNER
#include "support/catch.hpp"

#include "base/log.hpp"

int main(int argc, char** argv) {
    weft::log::configure(weft::log::Level::error);
    return Catch::Session().run(argc, argv);
}
