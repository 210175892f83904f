/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds a vCPU, or changes the one that has this id. Every caller holds ss_node_mutex. */
#pragma once

#include "uapi/slotshift.h"

int ss_vcpu_add(struct slotshift_add_vcpu *request);
