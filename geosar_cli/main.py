"""The `geosar` command. A subcommand's module is imported only when it is called."""

import gc
import os
import sys
from importlib import import_module

import click

from geosar_cli import __version__
from geosar_cli.commands import WORKFLOWS
from geosar_cli.runtime.cache import private_directory
from geosar_cli.runtime.stopping import stoppable

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


class _Stages(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in WORKFLOWS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        name = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        return getattr(import_module(f"geosar_cli.commands.{name}"), name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.list_commands(ctx) and not ctx.resilient_parsing:
            from difflib import get_close_matches

            for near in get_close_matches(args[0], self.list_commands(ctx), 1):
                ctx.fail(f"No such command {args[0]!r}. Did you mean {near!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for title, summaries in WORKFLOWS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:{width}}", summary) for name, summary in summaries.items()])


@click.group(cls=_Stages, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="geosar")
@click.option("-q", "--quiet", is_flag=True, hidden=True)
@click.option("--debug", is_flag=True, hidden=True)
def geosar(quiet: bool, debug: bool) -> None:
    """Geosynchronous SAR, from an orbit to heights, ground motion, sharper images and tomography.

    Each stage reads files and writes one; "-" reads standard input. To begin:

    \b
      geosar init height study && make -C study
    """


def _keep_freed_memory() -> None:
    """glibc hands back what is freed at once, and the system then clears each page again for the next tile."""
    if sys.platform == "linux" and not {"GLIBC_TUNABLES", "MALLOC_MMAP_THRESHOLD_"} & set(os.environ):
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 2**25)  # the most that it allows
            mallopt(_M_TRIM_THRESHOLD, 2**26)


def main() -> None:
    # The stages run their own threads, which BLAS's would only multiply.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Without a home, as under cron, matplotlib would complain, and list the fonts anew on every run.
    if not os.access(os.path.expanduser("~"), os.W_OK) and (cache := private_directory()):  # noqa: PTH111
        os.environ.setdefault("MPLCONFIGDIR", cache)
    os.environ["PROJ_NETWORK"] = "OFF"
    _keep_freed_memory()
    # Imports make a great many objects and no garbage, and what is left at the end needs no sweeping.
    gc.set_threshold(200_000)
    try:
        with stoppable("SIGTERM", "SIGHUP", "SIGINT"):
            geosar(prog_name="geosar")
    finally:
        gc.freeze()
