#!/bin/bash
# Runs a command as an ordinary user who has a real HTCondor and two real SLURMs, one drained:
#   cluster/test_pools.sh .venv/bin/python -m pytest -m batch
# The command's first word is the Python of the tests. This needs root, and what .ci/run installs.
#
# All of it lives in namespaces of its own. Its network is loopback alone, its user and mounts exist
# nowhere else, and every daemon and job ends when the command does. So several can run at once.
set -euo pipefail
umask 022
scripts=$(dirname "$(realpath "$0")")
programs=${HTCONDOR_PROGRAMS:-/var/cache/cw-mismatch/htcondor}
user=tester

if [ $$ != 1 ]; then
    flock "$0" "$scripts/test_htcondor.sh" install "$programs"
    exec unshare --net --uts --mount --pid --mount-proc --fork --kill-child bash "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # without a second address, SLURM cannot resolve 127.0.0.1
ip rule add pref 10 lookup local && ip rule del pref 0
ip rule add pref 5 dport 9000-9010 prohibit  # a firewall, for the tests of workers behind one
hostname localhost
mount -t tmpfs -o mode=755 none /run
state=/run/pools
mkdir -p $state/{home,bin,kept}

{ cat /etc/passwd && echo "$user:x:54321:54321::$state/home:/bin/bash"; } >$state/passwd
{ cat /etc/group && echo "$user:x:54321:"; } >$state/group
mount --bind $state/passwd /etc/passwd
mount --bind $state/group /etc/group
chown $user: $state/home
as_user=(setpriv --reuid=$user --regid=$user --clear-groups)

# The clone or the Python may lie in a folder that only root can enter. An empty folder then covers
# that one, and gets back just what the tests need. No permission changes.
mapfile -t python < <("$1" -c 'import os, sys
print(sys.prefix, sys.base_prefix, os.path.realpath(sys.executable), os.path.dirname(os.__file__), sep="\n")')
clone=$(dirname "$scripts")
needed=("$clone"/* "${python[@]:0:2}" "$programs")
for index in "${!needed[@]}"; do
    if [ -d "${needed[index]}" ]; then mkdir $state/kept/"$index"; else touch $state/kept/"$index"; fi
    mount --bind "${needed[index]}" $state/kept/"$index"
done
for index in "${!needed[@]}"; do
    path=${needed[index]}
    if "${as_user[@]}" test -e "$path"; then continue; fi
    closed=$(dirname "$path")
    until "${as_user[@]}" test -e "$closed"; do closed=$(dirname "$closed"); done
    "${as_user[@]}" test -x "$closed" || mount -t tmpfs -o mode=755 none "$closed"
    mkdir -p "$(dirname "$path")"
    if [ -d $state/kept/"$index" ]; then mkdir "$path"; else touch "$path"; fi
    mount --bind $state/kept/"$index" "$path"
done
umount $state/kept/*
cd "$clone"

"$scripts/test_slurm.sh" start $state/slurm
"$scripts/test_slurm.sh" start $state/other
SLURM_CONF=$state/other/slurm.conf scontrol update nodename=localhost state=drain reason=tests
"$scripts/test_htcondor.sh" start "$programs" $state/htcondor $user \
    $state/home "${python[0]}" "${python[@]:2}" "$clone"
ln -s "$programs"/usr/{bin,sbin}/condor_* $state/bin

# As process 1, this shell stays to reap the daemons' orphans.
"${as_user[@]}" env --default-signal HOME=$state/home TMPDIR=$state/home USER=$user LOGNAME=$user \
    PATH="$state/bin:/usr/local/bin:/usr/bin:/bin" PYTEST_ADDOPTS="-p no:cacheprovider" \
    SLURM_CONF=$state/slurm/slurm.conf CONDOR_CONFIG=$state/htcondor/main.conf \
    MISMATCH_TEST_POOLS=$state "$@"
exit
