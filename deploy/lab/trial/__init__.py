"""Trials in the lab node: starting witnesses through virsh, measuring, and judging the result."""
