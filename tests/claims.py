"""Figures that the project claims: checked as tests, and tabulated by `make validate`."""

from collections import defaultdict
from pathlib import Path

import pytest

_HEADING = """\
# Validation

`make validate` recomputes every figure here and writes this page. Each row is also a test, named in the
last column. "Expected" is the published value, the real data's known answer, a closed form or the
requirement; the papers are listed in [methods](methods.md). Errors in decibels are relative to the RMS
of the reference. A row marked **miss** does not meet what is expected, and says why.
"""
_rows = []


def pytest_addoption(parser):
    parser.addoption("--validate", metavar="PAGE", help="run the long tests too, and write the claims to PAGE")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("validate"):
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture
def claim(request, record_property):
    """Checks a figure against a target (`near` with `within` or `share`) or bounds, and records it.

    `miss` gives the reason why a figure is known to fall outside; the test then fails if it does not.
    """
    topic = request.module.TOPIC

    def check(what, ours, unit="", *, near=None, within=None, share=None, most=None, least=None, note="", miss=""):
        ours = float(ours)
        if near is not None:
            slack = within if share is None else abs(near) * share
            expected, met = (
                f"{near:.4g} ± " + (f"{within:g}" if share is None else f"{100 * share:g} %"),
                abs(ours - near) <= slack,
            )
        else:
            met = (most is None or ours <= most) and (least is None or ours >= least)
            both = most is not None and least is not None
            expected = f"{least:.4g} to {most:.4g}" if both else f"≤ {most:.4g}" if least is None else f"≥ {least:.4g}"
        remark = f"**miss**: {miss}" if miss else note
        record_property("claim", (topic, f"{what}, {unit}" if unit else what, expected, f"{ours:.4g}", remark))
        assert met != bool(miss), f"{what}: {ours:.6g} {unit}, expected {expected}"

    return check


def pytest_runtest_logreport(report):
    if report.when == "call":
        _rows.extend(
            (report.location[:2], report.nodeid, row) for name, row in report.user_properties if name == "claim"
        )


def pytest_sessionfinish(session):
    page = session.config.getoption("validate")
    if not page or hasattr(session.config, "workerinput"):
        return
    topics = defaultdict(list)
    for (path, _), _, (topic, *cells) in sorted(_rows, key=lambda row: row[:2]):
        topics[topic].append("| " + " | ".join([*cells, f"[{Path(path).stem[5:]}](../{path})"]) + " |\n")
    tables = (
        f"\n## {topic}\n\n| Figure | Expected | Ours | Remark | Test |\n|---|---|---|---|---|\n" + "".join(rows)
        for topic, rows in sorted(topics.items())
    )
    Path(page).write_text(_HEADING + "".join(tables), encoding="utf-8")
