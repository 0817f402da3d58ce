#pragma once

namespace weft::host {

// Throws with the remedy if the process lacks a capability, or the kernel is too old.
void check_privileges_and_kernel();

} // namespace weft::host
