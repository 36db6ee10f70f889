# An HTCondor pool whose nodes see the driver's Python at the same path.
#   mismatch run paper --store STORE --cluster htcondor.yaml --workers 200 --dry-run
#
# Keys under `jobqueue` are dask-jobqueue's. slurm.yaml explains those that the systems share.
# There is no walltime here. If the pool evicts jobs, they are restarted or replaced.
jobqueue:
  htcondor:
    cores: 1
    memory: 1GiB
    disk: 1GB
    job-extra-directives:        # further lines of the submit description
      universe: vanilla
      # requirements: (Microarch >= "x86_64-v3")

    # Lines for bash. They travel as a file, so $(...) is the shell's and not an HTCondor macro.
    # job-script-prologue: ["source /opt/envs/mismatch/bin/activate"]
    # python: python

    # submit-command-extra: ["-spool"]         # some sites need it
    # submit-command-extra: ["-name", "ap2"]   # another schedd; jobs are removed there too
