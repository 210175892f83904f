/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: which of the guests that have woken runs next. */
#ifndef SLOTSHIFT_CORE_EDF_SERVING_H
#define SLOTSHIFT_CORE_EDF_SERVING_H

#include "../state/state.h"

/* A job, and for how long it may run at full speed. */
struct ss_turn {
	struct ss_job *job;
	uint64_t ticks;
	/* At whatever speed. */
	uint64_t ends_by;
	/* A ready job is due before it. */
	bool ahead;
};

/* Its job is NULL if none may run, and EDF decides. */
struct ss_turn ss_serve_woken(struct ss_core *core);

#endif
