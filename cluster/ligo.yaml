# A LIGO-style HTCondor pool: an accounting group, no inherited environment and no shared home.
#
# The Python environment travels with each job. Pack the driver's own, so that the releases match:
#   conda create -p ~/mismatch-env python=3.12 && ~/mismatch-env/bin/pip install PATH_OF_CLONE
#   conda pack -p ~/mismatch-env -o ~/mismatch-env.tar.gz
# The run's TLS keys travel too. Results come back to the driver, which writes the store.
jobqueue:
  htcondor:
    cores: 4                     # four workers share one unpacked environment
    memory: 4GiB
    disk: 4GB
    job-extra-directives:
      accounting_group: CHANGE.ME              # your search's tag
      accounting_group_user: CHANGE.ME         # your LIGO user name
      getenv: "False"
      transfer_input_files: /home/CHANGE.ME/mismatch-env.tar.gz   # an absolute path
    job-script-prologue:
      - mkdir env && tar -xzf mismatch-env.tar.gz -C env
    python: env/bin/python
    local-directory: dask-scratch              # inside the job's own folder
    # scheduler-options: {port: 8786}          # a port that the nodes may reach

mismatch:
  connect-timeout: 15min         # unpacking takes a while
