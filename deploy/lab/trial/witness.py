"""The witness VM of deploy/witness. Runs inside the node."""

import contextlib
import json
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from deploy.lab.trial.domain import CHECKOUT, Domain, element

Report = dict[str, Any]


class Witness(Domain):
    """A witness halts until it is given an order."""

    def __init__(self, name: str, reservation: Mapping[str, str] | None,
                 pin: str | None = None) -> None:
        super().__init__(name, reservation, CHECKOUT / "deploy/witness/witness.xml", pin)

    def _complete(self, domain: ET.Element) -> None:
        element(domain, "os/kernel").text = str(CHECKOUT / "build/witness.elf")
        element(domain, "os/cmdline").text = "mode=wait"

    def _await_boot(self) -> None:
        self.read()

    def order(self, **fields: int | str) -> None:
        """Sends an order without waiting; the witness answers {"ready": true}, then reports."""
        self._send_line(" ".join(f"{key}={value}" for key, value in fields.items()))

    def read(self) -> Report:
        report: Report = json.loads(self._read_line())
        if "error" in report:
            raise RuntimeError(f"witness {self.name}: {report['error']}")
        return report


def order_all(witnesses: Sequence[Witness], mode: str) -> None:
    for witness in witnesses:
        witness.order(mode=mode)
    for witness in witnesses:
        witness.read()


@contextlib.contextmanager
def spinning(witnesses: Sequence[Witness]) -> Iterator[None]:
    """They take all that they can get, without measuring."""
    order_all(witnesses, "load")
    yield
    order_all(witnesses, "wait")
