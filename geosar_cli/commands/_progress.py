"""How far a stage has come and how long it will take: as bars on a terminal, or as lines in a log.

A stage has phases, and one may begin inside another: the first tile of a wide image waits until all the echoes are
split. So the time left is that of one phase, what is still to come is named, and a wait for the first step's
preparations is not taken for the pace of the steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

_FIRST_LINE, _LONGEST_SILENCE = 1.0, 60.0  # s into a phase; between them each wait is twice the last


@dataclass(eq=False)
class _Phase:
    label: str
    total: int
    start: float
    done: int = 0
    due: float = _FIRST_LINE
    bar: Any = None


class Meter(ABC):
    """Counts the steps of each phase, for `runtime.messages.metered`."""

    def __init__(self) -> None:
        self._open: list[_Phase] = []

    def __call__(self, steps: Sequence[Any], label: str) -> Iterator[Any]:
        self._open.append(phase := _Phase(label, len(steps), monotonic()))
        try:
            self._show(phase)
            for step in steps:
                yield step
                phase.done += 1
                self._show(phase)
        finally:
            self._open.remove(phase)
            for outer in self._open:
                if not outer.done:
                    outer.start = monotonic()
            self._end(phase)

    def close(self) -> None:  # noqa: B027
        """Leave the terminal as it was, also when a phase has failed."""

    def _outlook(self, phase: _Phase) -> str:
        if not phase.done:
            return ""
        left = (monotonic() - phase.start) * (phase.total / phase.done - 1)
        later = [each.label for each in self._open[: self._open.index(phase)]]
        return f"about {_duration(left)} left" + (f" of this, before {later[0]}" if later else "")

    @abstractmethod
    def _show(self, phase: _Phase) -> None:
        """At a phase's start, and after each of its steps."""

    def _end(self, phase: _Phase) -> None:  # noqa: B027
        """When a phase is over, or has failed."""


class Lines(Meter):
    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say

    def _show(self, phase: _Phase) -> None:
        if 0 < phase.done < phase.total and (spent := monotonic() - phase.start) >= phase.due:
            phase.due = spent + min(spent, _LONGEST_SILENCE)
            self._say(f"{phase.label}: {phase.done} of {phase.total} done, {self._outlook(phase)}")


class Bars(Meter):
    _display: Any = None

    def close(self) -> None:
        if self._display:
            self._display.stop()
        self._display = None

    def _show(self, phase: _Phase) -> None:
        if phase.bar is None:
            if self._display is None:
                from rich.console import Console
                from rich.progress import BarColumn, Progress

                columns = "{task.description}", BarColumn(20), "{task.percentage:3.0f}%", "{task.fields[outlook]}"
                self._display = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
                self._display.start()
            phase.bar = self._display.add_task(phase.label, total=phase.total, outlook="")
        self._display.update(phase.bar, completed=phase.done, outlook=self._outlook(phase))

    def _end(self, phase: _Phase) -> None:
        if self._display and self._open:
            self._display.remove_task(phase.bar)
        else:
            self.close()


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
