"""What every stage does alike: inputs, outputs, messages and exit codes."""

import functools
import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import click

from geosar_cli.commands._files import Inputs, Output
from geosar_cli.commands._progress import Bars, Lines
from geosar_cli.commands._spelling import rejoined
from geosar_cli.commands._types import Memory
from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.runtime.stopping import at_stop, stoppable

Body = Callable[..., str | None]

_LARGE = 2e8  # bytes, from which a terminal is told the size of what is written
_RESTORE_TERMINAL = b"\r\x1b[2K\x1b[?25h"  # erase the progress bar, and show the cursor that it hid


class _Stage(click.Command):
    """A command whose example, the docstring's lines from "Example:" on, is shown as it is typed."""

    def __init__(self, name: str, help: str, **kwargs: Any) -> None:
        text, _, example = inspect.cleandoc(help).partition("Example: ")
        self.examples = [line.strip() for line in example.split("\n") if line.strip()]
        super().__init__(name, help=text, **kwargs)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write("\nExample:\n" + "".join(f"  {line}\n" for line in self.examples))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["geosar.arguments"] = list(args)
        try:
            return super().parse_args(ctx, rejoined(args, self.params))
        except click.NoSuchOption as error:
            if re.match(r"-[\d.]", error.option_name):
                ctx.fail("A negative number follows no option. Write a list with commas and no space, as 19.4,-99.2.")
            raise


def stage(name: str, *, writes: tuple[str, ...] = (), cluster: bool = False) -> Callable[[Body], click.Command]:
    """Make a subcommand of a function that returns its closing line.

    `writes` holds the suffixes of the formats that it can write, the one for standard output first; the
    function then takes an `output`. With `cluster` its tiles can go to Dask; a function that takes a `scheduler`
    joins the cluster itself, when it has work for it.
    """

    def decorate(body: Body) -> click.Command:
        @functools.wraps(body)
        def run(
            quiet: bool, progress: bool, debug: bool, threads: int | None, memory: int | None, **options: Any
        ) -> None:
            from geosar_cli.runtime.capacity import resources

            shared = click.get_current_context().find_root().params
            quiet, debug = quiet or shared.get("quiet", False), debug or shared.get("debug", False)
            if options.get("changes") and "mission" in options and not options["mission"]:
                raise click.UsageError("--set changes a mission file; give -m too.")
            inputs = Inputs(options.pop("changes") if "mission" in options else ())
            with ExitStack() as stack:
                stack.enter_context(stoppable("SIGTERM", "SIGHUP"))
                stack.enter_context(resources(threads=threads, memory=memory))
                say = stack.enter_context(_messages(name, inputs, quiet, progress, debug))
                stack.callback(inputs.close)
                joins = "scheduler" in inspect.signature(body).parameters
                if scheduler := None if joins else options.pop("scheduler", None):
                    from geosar_cli.runtime import workers

                    stack.enter_context(workers.cluster(scheduler))
                if writes:
                    options["output"] = output = Output(options["output"], writes, inputs)
                    stack.callback(output.close)
                options = {key: inputs.resolve(value) for key, value in options.items()}
                if scheduler:
                    _stay_with_pipes(inputs, stack)
                summary = body(**options)
                if writes:
                    output.commit()
                if summary and not quiet:
                    say(summary)

        command = click.command(name, cls=_Stage, no_args_is_help=True)(run)
        if writes:
            formats = ", ".join(writes)
            command.params.append(
                click.Option(
                    ["-o", "--output"], metavar="PATH", help=f"Where to write: {formats}.  [default: standard output]"
                )
            )
        if cluster:
            purpose = 'Send the tiles to this Dask scheduler; "local" starts workers here.  [GEOSAR_SCHEDULER]'
            command.params.append(
                click.Option(["--scheduler"], envvar="GEOSAR_SCHEDULER", metavar="ADDRESS", help=purpose)
            )
        command.params += _shared_options()
        return command

    return decorate


def _stay_with_pipes(inputs: Inputs, stack: ExitStack) -> None:
    """GEOSAR_SCHEDULER is set for a whole chain, in which some stages may read pipes that no worker can."""
    from geosar_cli.runtime import workers
    from geosar_cli.runtime.messages import warn

    source = click.get_current_context().get_parameter_source("scheduler")
    if source == click.core.ParameterSource.ENVIRONMENT and not all(map(workers.all_see, map(str, inputs.piped))):
        warn("the Dask workers cannot see what is piped in, so the work is done here")
        stack.enter_context(workers.here())


def _shared_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--threads"],
            type=click.IntRange(1, 1024),
            envvar="GEOSAR_THREADS",
            metavar="N",
            help="Threads to use.  [default: all cores; GEOSAR_THREADS]",
        ),
        click.Option(
            ["--memory"],
            type=Memory(),
            envvar="GEOSAR_MEMORY",
            help="Working memory, such as 500M or 8G.  [default: 2G; GEOSAR_MEMORY]",
        ),
        click.Option(["-q", "--quiet"], is_flag=True, help="Say nothing but warnings and errors."),
        click.Option(
            ["--progress"],
            is_flag=True,
            envvar="GEOSAR_PROGRESS",
            help="Log the size of the output and the time left, line by line.  [GEOSAR_PROGRESS]",
        ),
        click.Option(["--debug"], is_flag=True, help="Show a traceback on failure."),
    ]


@contextmanager
def _messages(name: str, inputs: Inputs, quiet: bool, progress: bool, debug: bool) -> Iterator[Callable[[str], None]]:
    """Turn warnings and failures into single lines on standard error, and show progress on a terminal, or if asked."""
    from geosar_cli.formats.text import printable
    from geosar_cli.runtime.limits import in_bytes
    from geosar_cli.runtime.messages import heralded, metered

    said = set()

    def say(message: str) -> None:
        click.echo(f"geosar {name}: {printable(inputs.renamed(message))}", err=True)

    def show(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if (debug or issubclass(category, GeosarWarning)) and str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    def herald(size: float, words: str) -> None:
        if (progress or size >= _LARGE) and (message := words.format(in_bytes(size))) not in said:
            said.add(message)
            say(message)

    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("always")
        warnings.showwarning = show
        meter = Lines(say) if progress else Bars()
        if (progress or sys.stderr.isatty()) and not quiet:
            stack.enter_context(metered(meter))
            stack.enter_context(heralded(herald))
            if not progress:
                stack.callback(at_stop(lambda: os.write(2, _RESTORE_TERMINAL)))
        try:
            with closing(meter):
                yield say
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if debug:
                raise
            say(f"error: {_explained(error, inputs)}")
            raise click.exceptions.Exit(1) from None


def _explained(error: Exception, inputs: Inputs) -> str:
    if isinstance(error, GeosarError):
        return str(error) if error.file else inputs.blamed(error.message)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        from geosar_cli.runtime.capacity import shortage

        return inputs.blamed(shortage())
    return inputs.blamed(f"unexpected {type(error).__name__}: {error}; --debug shows where")
