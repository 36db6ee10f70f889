"""Every public name, argument and flag that has been released is still there, in its place.

After adding one, run `python -m tests.test_released >> tests/data/released.txt`.
"""

import contextlib
import inspect
import io
import re
from pathlib import Path

import mmcore
import workflow.cli
import workflow.report

RELEASED = Path(__file__).parent / "data" / "released.txt"


def arguments(name, function):
    """Yield a line for each argument, and one for those that a call must give."""
    with contextlib.suppress(TypeError, ValueError):
        parameters = inspect.signature(function).parameters.values()
        for place, each in enumerate(parameters):
            yield f"{name}({'*' if each.kind == each.KEYWORD_ONLY else place}: {each.name})"
        yield f"{name} needs {[each.name for each in parameters if each.default is each.empty]}"


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        workflow.cli.main([*command, "--help"])
    return text.getvalue()


def interface():
    for module in mmcore, workflow, workflow.report:
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield from (name, *arguments(name, thing))
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and not hasattr(Exception, member):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(thing, member)):
                        yield from arguments(f"{name}.{member}", method)
    for command in re.findall(r"^  (\w+)  ", help_of().partition("Commands:")[2], re.MULTILINE):
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", help_of(command), re.MULTILINE):
            yield f"mismatch {command} {flag}"


def test_nothing_that_was_released_is_gone():
    assert set(RELEASED.read_text().splitlines()) - set(interface()) == set()


if __name__ == "__main__":
    for line in sorted(set(interface()) - set(RELEASED.read_text().splitlines())):
        print(line)
