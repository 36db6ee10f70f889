"""The report: one page that opens offline, with its figures and tables as files beside it."""

import tempfile
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from workflow.errors import InputError
from workflow.pages.items import Draft, Item
from workflow.pages.rendering import render
from workflow.progress import stage
from workflow.report.contents import contents
from workflow.report.processes import Crew
from workflow.report.results import Results, view_of
from workflow.store.store import Store, StorePath

_MARK = '<meta name="generator" content="cw-mismatch">'


def write_report(store: StorePath, output: StorePath, *, workers: int = 1) -> Path:
    """Write a store's report into the folder `output`, and return the path of its page.

    What the data cannot support is left out, with the reason. The store is not changed, and an
    earlier report stays as it is until the new one is whole.

    Parameters
    ----------
    workers
        How many processes draw. For more than one, a script needs ``if __name__ == "__main__":``.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}, but must be at least 1")
    folder = _checked_folder(Path(output), Store.open(store).path)
    with _scratch_in(folder) as name:
        scratch = Path(name)
        with Crew(workers - 1, scratch) as crew, threadpool_limits(1, user_api="blas"):
            results = Results(store)
            items = _finish(contents(results), scratch, crew)
        text = render(__package__, "page.html", items=items, status=view_of(results).status)
        (scratch / "index.html").write_text(text, encoding="utf-8")
        for file in sorted(scratch.iterdir(), key=lambda file: file.suffix == ".html"):
            file.replace(folder / file.name)
    return folder / "index.html"


def _finish(entries: list[Item | Draft], folder: Path, crew: Crew) -> list[Item]:
    """Make the drafts, the slowest first, so that the processes end together."""
    drafts = sorted((each for each in entries if isinstance(each, Draft)), key=lambda d: -d.effort)
    calls = [partial(draft.finish, folder) for draft in drafts]
    with stage("Figures and tables", sum(draft.effort for draft in drafts)) as step:
        items = crew.call_all(calls, ended=lambda index: step.advance(drafts[index].effort))
    made = dict(zip(drafts, items, strict=True))
    return [made[each] if isinstance(each, Draft) else each for each in entries]


def _checked_folder(output: Path, store: Path) -> Path:
    folder = output.expanduser().resolve()
    index = folder / "index.html"
    if folder.is_relative_to(store.resolve()):
        raise InputError(f"--output {output} is inside the store; choose a folder beside it")
    if index.exists() and _MARK not in index.read_text(encoding="utf-8", errors="replace"):
        raise InputError(f"{index} is not an earlier report, and would be overwritten")
    return folder


def _scratch_in(folder: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(".partial", ".", folder)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
