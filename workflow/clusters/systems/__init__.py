"""SLURM and HTCondor, through their commands."""
