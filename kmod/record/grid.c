// SPDX-License-Identifier: GPL-2.0-or-later
#include "record/grid.h"

struct ss_grid ss_grid __read_mostly;
