// What --version prints after a program's name. cmake/write_version.cmake writes the source.
#pragma once

namespace slotshift {

// Such as "1.2.0 (commit 1a2b3c4)", or the release alone if the tree has no git.
const char* FullVersion();

}  // namespace slotshift
