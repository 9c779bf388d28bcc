"""Figures that the project claims: checked as tests, and tabulated by `make validate`.

The page is written only by a run that made every row. Any other run prints its rows, and says what it lacked.
"""

import math
import os
from collections import defaultdict
from pathlib import Path

import pytest

_HEADING = """\
# Validation

`make validate` recomputes every figure here and writes this page. Each row is also a test, named in the
last column. "Expected" is the published value, the real data's known answer, a closed form or the
requirement; the papers are listed in [methods](methods.md). Errors in decibels are relative to the RMS
of the reference.

A *control* is the same figure with the row's feature turned off; the test fails if that too meets what is
expected. A row marked **miss** does not meet what is expected, and says why. A row marked **failed** broke its test.
"""
_FAULTS = pytest.StashKey[list[str]]()
# pytest's options that leave tests out, by the names under which it keeps them.
_FILTERS = {
    "keyword": "-k",
    "markexpr": "-m",
    "deselect": "--deselect",
    "ignore": "--ignore",
    "ignore_glob": "--ignore-glob",
    "lf": "--last-failed",
    "stepwise": "--stepwise",
}


def pytest_addoption(parser):
    parser.addoption(
        "--validate", metavar="PAGE", help="run the long tests too, and write the claims to PAGE if all were made"
    )


def pytest_configure(config):
    if config.getoption("validate") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(_Page(config))


def pytest_collection_modifyitems(config, items):
    if not config.getoption("validate"):
        items[:] = [item for item in items if not item.get_closest_marker("long")]
    for item in items:
        if "claim" in getattr(item, "fixturenames", ()):
            # Properties reach the process that writes the page, even from a test that never starts.
            item.user_properties.append(("makes claims", True))


def _number(value):
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def _expectation(near, within, share, most, least):
    """The least and the most that will do, and the same in words."""
    if near is not None:
        slack, words = (within, f"{within:g}") if share is None else (abs(near) * share, f"{100 * share:g} %")
        return near - slack, near + slack, f"{_number(near)} ± {words}"
    if least is None:
        return -math.inf, most, f"≤ {_number(most)}"
    if most is None:
        return least, math.inf, f"≥ {_number(least)}"
    return least, most, f"{_number(least)} to {_number(most)}"


@pytest.fixture
def claim(request, record_property):
    """Checks a figure against a target (`near` with `within` or `share`) or bounds, and records it.

    `control` is a pair like ("without autofocus", figure); the test fails unless that figure falls outside.
    `miss` gives the reason why a figure is known to fall outside; the test then fails if it does not.
    A claim that fails lets its test run to the end, so that the rows after it are still made.
    """
    topic, faults = request.module.TOPIC, request.node.stash.setdefault(_FAULTS, [])

    def check(
        what, ours, unit="", *, near=None, within=None, share=None, most=None, least=None, control=(), note="", miss=""
    ):
        ours, (low, high, expected) = float(ours), _expectation(near, within, share, most, least)
        fault = ""
        if not math.isfinite(ours):
            fault = "not a finite number"
        elif (low <= ours <= high) == bool(miss):
            fault = "marked as a miss, but met" if miss else "not as expected"
        elif control and not (control[1] < low or control[1] > high):
            fault = "the control does not fall outside"
        remarks = [
            f"**failed**: {fault}" if fault else miss and f"**miss**: {miss}",
            control and f"Control, {control[0]}: {_number(control[1])}",
            note,
        ]
        what, remark = f"{what}, {unit}" if unit else what, ". ".join(filter(None, remarks))
        # Rounding must not carry a figure across its limit.
        shown = _number(ours) if (low <= float(_number(ours)) <= high) == (low <= ours <= high) else f"{ours:.7g}"
        record_property("claim", (topic, what, expected, shown, remark))
        if fault:
            faults.append(f"{what}: {ours:.6g}, expected {expected}. {remark}")

    return check


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fails a test for its claims once it has ended, and records that it did reach its end."""
    try:
        result = yield
    except BaseException as error:
        for fault in item.stash.get(_FAULTS, []):
            error.add_note(fault)
        if item.stash.get(_FAULTS, []) and isinstance(error, pytest.skip.Exception):
            pytest.fail("\n".join(item.stash[_FAULTS]), pytrace=False)
        raise
    if _FAULTS in item.stash:
        item.user_properties.append(("made its claims", True))
        if item.stash[_FAULTS]:
            pytest.fail("\n".join(item.stash[_FAULTS]), pytrace=False)
    return result


class _Page:
    """Gathers the rows of a run, from however many workers, and every reason to think that some are missing."""

    def __init__(self, config):
        self.config, self.path = config, config.invocation_params.dir / config.getoption("validate")
        self.rows, self.gaps, self.ended = [], [], set()

    def pytest_collectreport(self, report):
        if not report.passed:
            self.gaps.append(f"{report.nodeid} was not collected")

    def pytest_runtest_logreport(self, report):
        facts = dict(report.user_properties)
        if report.when == "call":
            place = (report.location[:2], report.nodeid)
            self.rows.extend((place, row) for name, row in report.user_properties if name == "claim")
        if report.when not in ("setup", "call", "teardown"):
            self.gaps.append(f"a worker crashed in {report.nodeid}")
        elif report.when == "call" or not report.passed:
            self.ended.add(report.nodeid)
            if "makes claims" in facts and "made its claims" not in facts:
                skipped = report.skipped and isinstance(report.longrepr, tuple)
                self.gaps.append(
                    f"a test with claims did not run. {report.longrepr[2]}"
                    if skipped
                    else f"{report.nodeid} died before its end, so some of its rows may be missing"
                )

    def pytest_sessionfinish(self, session, exitstatus):
        if exitstatus not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            self.gaps.append(f"the run ended early, with the exit status {int(exitstatus)}")
        if len(self.ended) < session.testscollected:
            self.gaps.append(f"only {len(self.ended)} of {session.testscollected} tests ran")
        if self.gaps and exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        # To choose some tests is no failure: it is how one long test is run.
        self.gaps += [f"{means} chose only some of the tests" for means in self._filters()]
        if not self.gaps:
            _write_whole(self.path, _HEADING + self._tables())

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.section("validation")
        if not self.gaps:
            terminalreporter.line(f"wrote {len(self.rows)} rows to {self.path}")
            return
        terminalreporter.line(self._tables())
        terminalreporter.line(f"{self.path} was not written:", red=True)
        for gap in dict.fromkeys(self.gaps):
            terminalreporter.line(f"  {gap}")

    def _filters(self):
        config = self.config
        used = [flag for name, flag in _FILTERS.items() if config.getoption(name, None)]
        given = [(config.invocation_params.dir / each).resolve() for each in config.args]
        suite = [(config.rootpath / each).resolve() for each in config.getini("testpaths") or ["."]]
        whole = all(any(folder.is_relative_to(path) for path in given) for folder in suite)
        return used if whole else [*used, "the paths"]

    def _tables(self):
        topics = defaultdict(list)
        for ((path, _), _), (topic, *cells) in sorted(self.rows, key=lambda row: row[0]):
            topics[topic].append("| " + " | ".join([*cells, f"[{Path(path).stem[5:]}](../{path})"]) + " |\n")
        return "".join(
            f"\n## {topic}\n\n| Figure | Expected | Ours | Remark | Test |\n|---|---|---|---|---|\n" + "".join(rows)
            for topic, rows in sorted(topics.items())
        )


def _write_whole(path, text):
    """Leaves either the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
