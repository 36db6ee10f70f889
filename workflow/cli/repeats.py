"""Warning of an option that is given twice, since only its last value counts."""

from collections import Counter
from typing import Any

import click


class RepeatAwareGroup(click.Group):
    """A group whose commands never drop an option's value in silence.

    A repeat is no error, because scripts override their defaults in that way.
    """

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            _warn_of_repeats(click.Context(command, ctx, name), rest)
        return name, command, rest


def _warn_of_repeats(context: click.Context, args: list[str]) -> None:
    try:
        values, _, order = context.command.make_parser(context).parse_args(list(args))
    except click.UsageError:
        return  # the command itself reports it
    for option, count in Counter(order).items():
        if (
            count > 1
            and isinstance(option, click.Option)
            and not (option.multiple or option.is_flag)
        ):
            click.echo(
                f"Warning: {option.opts[0]} is given {count} times, and only the last counts: "
                f"{values[option.name or '']}",
                err=True,
            )
