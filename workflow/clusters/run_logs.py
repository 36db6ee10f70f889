"""What a run leaves beside its store: logs, and Dask's performance report."""

import contextlib
import logging
import logging.handlers
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client, performance_report

from workflow.clusters.locks import logs_folder
from workflow.errors import RunError, describe
from workflow.progress import LOGGER, say


@contextlib.contextmanager
def run_folder(root: Path) -> Iterator[Path]:
    """Make this run's folder, and copy to it what the user is told and what Dask logs."""
    logs_folder(root).mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=logs_folder(root)))
    handler = logging.FileHandler(folder / "driver.log", encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler.handleError = lambda record: None  # type: ignore[method-assign]  # a full disk, say
    loggers = [logging.getLogger(name) for name in ("distributed", "bokeh", "tornado", "asyncio")]
    before = [(each, each.handlers, each.propagate) for each in (LOGGER, *loggers)]
    # Dask silences every stream handler that it finds, so the file's stays behind another kind.
    relay = logging.handlers.MemoryHandler(capacity=1, target=handler)
    for logger, *_ in before:
        logger.handlers, logger.propagate = [relay], False
    try:
        say(f"Logs: {folder}")
        yield folder
    except (RunError, KeyboardInterrupt) as error:
        LOGGER.error("Stopped: %s", describe(error))
        raise
    finally:
        for logger, handlers, propagate in before:
            logger.handlers, logger.propagate = handlers, propagate
        with contextlib.suppress(OSError):
            handler.close()


@contextlib.contextmanager
def reporting(client: Client, folder: Path) -> Iterator[None]:
    """Save Dask's performance report, as a page that opens offline, if the run ends well."""
    report = performance_report(filename=str(folder / "performance.html"), mode="inline")
    with client.as_current():
        report.__enter__()
    yield
    try:
        with client.as_current():
            report.__exit__(None, None, None)
    except Exception as error:  # the results are safe by now, and matter more
        say(f"Warning: Dask's performance report was not saved: {describe(error)}")
