"""The `mismatch` command: its list of subcommands, and its exit status."""

import gc
import importlib
from collections.abc import Iterator, Mapping, Sequence

import click

from workflow.cli.repeats import RepeatAwareGroup
from workflow.cli.shared.interruption import NOTHING_KEPT, Interrupted, signals_interrupting
from workflow.errors import InputError, RunError
from workflow.progress import show_progress

# Each is the function of that name, in the module of that name in commands/.
COMMANDS = (
    "clean",
    "collect",
    "depth",
    "cost",
    "fit",
    "plan",
    "predict",
    "report",
    "run",
    "search",
    "status",
)
INTERRUPTED = 130


class _Commands(Mapping[str, click.Command]):
    """Imports only the subcommand that is called, so that start-up stays short."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in COMMANDS:
            raise KeyError(name)
        return getattr(importlib.import_module(f"{__package__}.commands.{name}"), name)

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


@click.group(
    cls=RepeatAwareGroup,
    commands=_Commands(),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="cw-mismatch")
def mismatch() -> None:
    """Measure how much signal a lattice bank of continuous-wave templates really loses."""


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if args is None:  # the process is ours, and what it has imported need never be collected
        gc.freeze()
    try:
        with signals_interrupting(), show_progress():
            return mismatch.main(args, prog_name="mismatch", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, Interrupted) as stop:
        click.echo(f"Interrupted. {str(stop) or NOTHING_KEPT}", err=True)
        return INTERRUPTED
    except (InputError, RunError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        return 2 if isinstance(error, InputError) else 1
