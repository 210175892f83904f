// The flattened device tree that QEMU leaves at the start of RAM.
#pragma once

#include <stdbool.h>

// The first string of a property of the root's child `node`, which is named without its address.
// Empty if there is none.
const char* DeviceTreeText(const char* node, const char* property);

// Whether that string is `text`.
bool DeviceTreeSays(const char* node, const char* property, const char* text);
