# SPDX-License-Identifier: GPL-2.0-or-later
# make [KVER=release | KDIR=headers] [modules|modules_install|clean]
KVER ?= $(or $(KERNELRELEASE),$(shell uname -r))
KDIR ?= /lib/modules/$(KVER)/build

.PHONY: modules modules_install clean
modules modules_install clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) $@
