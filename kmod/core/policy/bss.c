// SPDX-License-Identifier: GPL-2.0-or-later
/* Basic slot shifting: full speed, and no sleep. */
#include "kind.h"

const struct ss_policy_kind ss_bss = { .name = "bss" };
