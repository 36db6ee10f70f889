"""The options that choose a pool of workers, for every command that uses one."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workflow.errors import InputError

if TYPE_CHECKING:
    from workflow.clusters.batch.sites import Site
    from workflow.clusters.pool import PoolOpener

MAX_WORKERS = 10_000


@dataclass(frozen=True)
class PoolChoice:
    """Where a command's workers come from: a batch system, a running scheduler, or this machine."""

    workers: int | None = None
    site: Site | None = None
    scheduler: str | None = None

    def job_script(self) -> str | None:
        """Return what would be submitted to the batch system, if there is one."""
        if self.site is None:
            return None
        from workflow.clusters.batch.dry_runs import script_text

        return script_text(self.site)

    def rehearse(self, root: Path) -> None:
        """For a dry run, refuse a folder or a job with which a real run in `root` would fail."""
        from workflow.clusters.batch.dry_runs import check_job, check_writable

        check_writable(root)
        if self.site is not None:
            check_job(self.site, root)

    def opener(self) -> PoolOpener:
        """Refuse a batch system that cannot be used. Nothing starts until the result is called."""
        from workflow.clusters.openers import joined_pool, local_pool

        if self.site is not None:
            from workflow.clusters.batch.opener import batch_pool

            self.job_script()
            self.site.check_commands()
            return functools.partial(batch_pool, self.site, self.workers)
        if self.scheduler is not None:
            return functools.partial(joined_pool, self.scheduler)
        return functools.partial(local_pool, self.workers)


def pool_options(command: Callable[..., int]) -> Callable[..., int]:
    """Add --workers, --cluster and --scheduler. The command gets them as `pool`, a `PoolChoice`."""

    @click.option(
        "--workers",
        type=click.IntRange(1, MAX_WORKERS),
        metavar="N",
        help="[one a local core; 10 in a batch system]",
    )
    @click.option(
        "--cluster", metavar="KIND", help="local, slurm, htcondor or PROFILE.yaml.  [local]"
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster that is running.")
    @functools.wraps(command)
    def with_pool(
        workers: int | None, cluster: str | None, scheduler: str | None, **others: Any
    ) -> int:
        return command(pool=_choose(workers, cluster, scheduler), **others)

    return with_pool


def _choose(workers: int | None, cluster: str | None, scheduler: str | None) -> PoolChoice:
    if scheduler is not None and (cluster or workers):
        raise InputError("--scheduler joins a cluster as it is; leave out --cluster and --workers")
    if cluster is None or cluster == "local":
        return PoolChoice(workers, scheduler=scheduler)
    from workflow.clusters.batch.sites import load_site

    return PoolChoice(workers, load_site(cluster))
