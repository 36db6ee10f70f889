#!/bin/bash
# Runs the driver itself as a SLURM job, on a site whose nodes may submit jobs:
#   sbatch driver.sbatch paper --store /data/paper.zarr --cluster slurm.yaml --workers 200
# `mismatch` must be on the PATH. If this job runs out of time, submit it again to resume.
#SBATCH --job-name=mismatch-driver
#SBATCH --output=mismatch-driver-%j.log
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60

# Worker jobs must not inherit this job's size.
for name in "${!SLURM_@}"; do
    [ "$name" = SLURM_CONF ] || unset "$name"
done
exec mismatch run "$@"
