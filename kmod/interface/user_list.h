/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Filling the caller's struct slotshift_list. */
#ifndef SLOTSHIFT_INTERFACE_USER_LIST_H
#define SLOTSHIFT_INTERFACE_USER_LIST_H

#include <linux/uaccess.h>

#include "uapi/slotshift.h"

/* Counts an item, and stores it if there is room. */
static inline int ss_list_put(struct slotshift_list *list, const void *item, size_t size)
{
	const u32 index = list->count++;

	if (index < list->room &&
	    copy_to_user(u64_to_user_ptr(list->items + index * size), item, size))
		return -EFAULT;
	return 0;
}

#endif
