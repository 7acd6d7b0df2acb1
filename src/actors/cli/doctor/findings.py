"""The outcome of each check, and how it is printed."""

import sys
from collections.abc import Callable
from typing import Literal
from urllib.parse import urlsplit

import attrs
from msgspec import Struct

from actors.cli.output import console, print_json, text

Result = Literal["pass", "fail", "skip"]

_STYLES: dict[Result, str] = {"pass": "green", "fail": "bold red", "skip": "yellow"}


class Finding(Struct, frozen=True):
    """A check is skipped when the venue gave it nothing to judge."""

    check: str
    result: Result
    detail: str
    address: str


@attrs.define
class Findings:
    """Each is shown as soon as it is known."""

    _show: Callable[[Finding], None]
    all: list[Finding] = attrs.Factory(list)

    def add(self, check: str, result: Result, detail: str, address: str) -> None:
        self.all.append(finding := Finding(check, result, detail, address))
        self._show(finding)

    def count(self, result: Result) -> int:
        return sum(each.result == result for each in self.all)


def address_of(*urls: str) -> str:
    """Without any user name, password or query."""
    parts = map(urlsplit, urls)
    return " and ".join(f"{each.scheme}://{each.netloc.rpartition('@')[2]}{each.path}" for each in parts)


def print_line(finding: Finding) -> None:
    is_failure = finding.result == "fail"
    word = text(finding.result.upper() if is_failure else finding.result, _STYLES[finding.result])
    place = f" [{finding.address}]" if is_failure else ""
    console().print(word + text(f"  {finding.check:<20} {finding.detail}{place}"), soft_wrap=True)


def print_json_line(finding: Finding) -> None:
    print_json(finding)
    sys.stdout.buffer.flush()
