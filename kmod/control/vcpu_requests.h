/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds a vCPU, or changes the one that has this id. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_VCPU_REQUESTS_H
#define SLOTSHIFT_CONTROL_VCPU_REQUESTS_H

#include "uapi/slotshift.h"

int ss_vcpu_add(struct slotshift_add_vcpu *request);

#endif
