# A SLURM site. Copy this file, edit it, and look at the job script before you run:
#   mismatch run paper --store STORE --cluster slurm.yaml --workers 200 --dry-run
#
# Keys under `jobqueue` are dask-jobqueue's. What is left out comes from its usual configuration
# (~/.config/dask/*.yaml and DASK_JOBQUEUE__* variables).
jobqueue:
  slurm:
    # queue: normal              # the partition; or several, as in long,short
    # account: my-project
    cores: 4                     # each job runs one worker a core
    memory: 4GiB                 # for the whole job; a worker needs under 500 MB
    walltime: "02:00:00"         # short jobs start sooner, and are replaced as they end
    # job-extra-directives: ["--qos=preemptible", "--constraint=avx512"]

    # Workers run the driver's own Python, at the same path. To use another:
    # job-script-prologue: ["module load python/3.12", "source /opt/envs/mismatch/bin/activate"]
    # python: python

    # Login and compute nodes often name their network interfaces differently.
    # interface: ib0                        # the workers'
    # scheduler-options: {interface: eth1}  # the driver's; or {host: 10.0.0.5, port: 8786}

    # Jobs log beside the store. If nodes cannot see it, name a folder that they have:
    # log-directory: /tmp

# These are the defaults.
mismatch:
  workers: 10                    # unless --workers is given
  tls: true
  poll-interval: 60s             # between looks at the queue, while all is well
  connect-timeout: 5min          # for a running job's workers to reach the driver
