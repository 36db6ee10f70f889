#!/bin/bash
# A throwaway HTCondor on loopback, for the tests. test_pools.sh starts it, in namespaces that end
# with the tests. Every step needs root.
#   cluster/test_htcondor.sh install PROGRAMS
#   cluster/test_htcondor.sh start PROGRAMS DIR USER [HIDDEN ...]
#
# `install` needs debootstrap and patchelf. Debian 12 has no HTCondor, so it fetches Debian 13's into
# the folder PROGRAMS, and links it to the libraries there.
#
# `start` runs a pool as USER, with all its state in DIR. Then set CONDOR_CONFIG=DIR/main.conf, and
# put PROGRAMS/usr/bin's condor_* on the PATH. The pool has two schedds, the default one and "ap2@",
# and two nodes. The node "far" runs the jobs whose accounting group begins with "ligo.", and cannot
# see the HIDDEN paths. The node "near" runs the others.
set -euo pipefail
umask 022
usage="usage: test_htcondor.sh install PROGRAMS | start PROGRAMS DIR USER [HIDDEN ...]"
action=${1:?$usage}
programs=$(realpath -m "${2:?$usage}")

install_programs() {
    if [ -f "$programs/installed" ]; then return; fi
    if [ -f "$programs/installing" ]; then rm -rf --one-file-system "$programs"; fi  # cut short
    mkdir -p "$programs"
    if [ -n "$(ls -A "$programs")" ]; then echo "$programs is not empty" >&2 && exit 2; fi
    touch "$programs/installing"
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    debootstrap --variant=minbase trixie "$programs" "${mirror:?run apt-get update first}" >/dev/null
    apt-config dump | sed -n '/^Acquire::https\?::/p' >"$programs/etc/apt/apt.conf.d/proxies"
    printf '#!/bin/sh\nexit 101\n' >"$programs/usr/sbin/policy-rc.d"  # start no daemon
    chmod +x "$programs/usr/sbin/policy-rc.d"
    DEBIAN_FRONTEND=noninteractive LC_ALL=C chroot "$programs" \
        apt-get install -y -qq --no-install-recommends condor >/dev/null

    loader=$(echo "$programs"/usr/lib/*-linux-gnu/ld-linux*)
    for file in "$programs"/usr/{bin,sbin}/condor_* "$programs"/usr/libexec/condor/*; do
        if [ ! -L "$file" ] && patchelf --print-interpreter "$file" &>/dev/null; then
            patchelf --set-interpreter "$loader" "$file"
            patchelf --force-rpath --set-rpath "$programs/usr/lib:${loader%/*}" "$file"
        fi
    done
    mv "$programs/installing" "$programs/installed"
}

common_settings() {
    mkdir -p "$folder/$1"/{log,spool,execute,spool2}
    cat <<END
RELEASE_DIR = $programs/usr
LIBEXEC = $programs/usr/libexec/condor
LOCAL_DIR = $folder/$1
RUN = \$(LOG)
LOCK = \$(LOG)
LOCAL_CONFIG_FILE =
LOCAL_CONFIG_DIR =

CONDOR_HOST = 127.0.0.1
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
ENABLE_IPV6 = false
NO_DNS = true
DEFAULT_DOMAIN_NAME = test
USE_SHARED_PORT = false
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
SEC_USE_FAMILY_SESSION = false
ALLOW_READ = *
ALLOW_WRITE = $user@*, condor@*
ALLOW_DAEMON = \$(ALLOW_WRITE), submit-side@matchsession, execute-side@matchsession
ALLOW_NEGOTIATOR = \$(ALLOW_WRITE)
ALLOW_ADMINISTRATOR = \$(ALLOW_WRITE)

NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 2
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2

STARTD_NAME = $2
NUM_CPUS = 8
MEMORY = 16000
use FEATURE : PartitionableSlot
RUNBENCHMARKS = false
STARTD_DETECT_GPUS =
BASE_CGROUP =
MOUNT_UNDER_SCRATCH =
SINGULARITY =
DOCKER =
JAVA =
MAIL = /bin/true
FILETRANSFER_PLUGINS = \$(LIBEXEC)/curl_plugin
JOB_RENICE_INCREMENT = 0
IS_FAR = (TARGET.AcctGroup =!= undefined && regexp("^ligo[.]", TARGET.AcctGroup))
END
}

start_pool() {
    { common_settings main near && cat <<'END'; } >"$folder/main.conf"
START = !$(IS_FAR)
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD SCHEDD2 STARTD
DC_DAEMON_LIST = + SCHEDD2
SCHEDD2 = $(SCHEDD)
SCHEDD2_ARGS = -local-name SCHEDD2
SCHEDD2.SCHEDD_NAME = ap2@
SCHEDD2.SPOOL = $(LOCAL_DIR)/spool2
SCHEDD2.SCHEDD_LOG = $(LOG)/Sched2Log
SCHEDD2.SCHEDD_ADDRESS_FILE = $(LOG)/.schedd2_address
SCHEDD2.SCHEDD_DAEMON_AD_FILE = $(LOG)/.schedd2_classad
END
    { common_settings far far && cat <<'END'; } >"$folder/far.conf"
START = $(IS_FAR)
DAEMON_LIST = MASTER STARTD
FILESYSTEM_DOMAIN = far
END
    chown -R "$user" "$folder"
    as_user=(setpriv --reuid="$user" --regid="$user" --clear-groups env -i -C / PATH=/usr/bin:/bin)
    "${as_user[@]}" CONDOR_CONFIG="$folder/main.conf" "$programs/usr/sbin/condor_master" -background
    # shellcheck disable=SC2016
    unshare --mount bash -ec '
        for ((count = $0; count > 0; count--)); do
            if [ -d "$1" ]; then mount -t tmpfs -o ro none "$1"; fi
            if [ -f "$1" ]; then mount --bind /dev/null "$1"; fi
            shift
        done
        exec "$@"' $# "$@" \
        "${as_user[@]}" CONDOR_CONFIG="$folder/far.conf" "$programs/usr/sbin/condor_master" -background

    for _ in $(seq 60); do
        daemons=$("${as_user[@]}" CONDOR_CONFIG="$folder/main.conf" "$programs/usr/bin/condor_status" \
            -any -af MyType 2>/dev/null | grep -c -x -E 'Scheduler|Machine|Negotiator' || true)
        if [ "$daemons" -ge 5 ]; then return; fi
        sleep 0.5
    done
    echo "HTCondor did not come up:" >&2
    grep -i -h -E "error|fail" "$folder"/*/log/*Log | tail -n 40 >&2
    exit 1
}

case $action in
install) install_programs ;;
start)
    mkdir -p "${3:?$usage}"
    folder=$(realpath "$3") user=${4:?$usage}
    start_pool "${@:5}"
    ;;
*) echo "$usage" >&2 && exit 2 ;;
esac
