"""Where the checkout and its built programs are."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
BIN = BUILD / "bin"

SLOTSHIFTD = BIN / "slotshiftd"
SLOTCTL = BIN / "slotctl"
SLOTSIM = BIN / "slotsim"
HOOK = BIN / "slotshift-hook"
WITNESS = BUILD / "witness.elf"
LAB_RUN = ROOT / "deploy/lab/run"
