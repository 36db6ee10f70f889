# A LIGO-style HTCondor pool: an accounting group, no inherited environment and no shared home.
#
# Python travels with each job. On the access point, with the Python that runs `mismatch`, and again
# after each upgrade:
#   $ python cluster/pack_environment.py ~/mismatch-env.tar.gz
# The run's TLS keys travel too. Results come back to the driver, which writes the store.
jobqueue:
  htcondor:
    cores: 4                     # four workers share one unpacked environment
    memory: 4GiB
    disk: 4GB
    job-extra-directives:
      accounting_group: ligo.CHANGE.ME         # your search's tag
      accounting_group_user: CHANGE.ME         # your LIGO user name
      getenv: "False"
      transfer_input_files: $ENV(HOME)/mismatch-env.tar.gz
    job-script-prologue:
      - tar -xzf mismatch-env.tar.gz
    python: env/python
    local-directory: dask-scratch              # inside the job's own folder
    # scheduler-options: {port: 8786}          # a port that the nodes may reach

mismatch:
  connect-timeout: 15min         # it begins once the files have arrived, and covers unpacking
