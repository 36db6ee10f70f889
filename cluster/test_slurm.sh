#!/bin/bash
# A throwaway one-node SLURM on loopback, for the tests. It needs root, and Debian's slurm-wlm,
# munge and iproute2. All its state is in DIR.
#   cluster/test_slurm.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   cluster/test_slurm.sh stop DIR
set -euo pipefail
action=${1:?usage: test_slurm.sh start|stop DIR}
folder=$(realpath -m "${2:?usage: test_slurm.sh start|stop DIR}")
export SLURM_CONF=$folder/slurm.conf

if [ "$action" = stop ]; then
    for daemon in slurmd slurmctld munged; do
        if [ -f "$folder/$daemon.pid" ]; then kill "$(cat "$folder/$daemon.pid")" || true; fi
    done
    exit
fi

free_port() {
    local port=$((20000 + RANDOM % 10000))
    if [ -z "$(ss --no-header --tcp --all "sport = $port")" ]; then echo $port; else free_port; fi
}
node=$(hostname -s)
mkdir -p "$folder/controller" "$folder/node"
chmod 755 "$folder"
mungekey --create --force --keyfile="$folder/munge.key"
cat > "$SLURM_CONF" <<END
ClusterName=$(basename "$folder" | tr -cd '[:alnum:]')
SlurmUser=root
AuthInfo=socket=$folder/munged.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny

SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmctldPidFile=$folder/slurmctld.pid
SlurmctldLogFile=$folder/slurmctld.log
StateSaveLocation=$folder/controller
SchedulerParameters=sched_interval=1,bf_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_Core

SlurmdPort=$(free_port)
SlurmdPidFile=$folder/slurmd.pid
SlurmdLogFile=$folder/slurmd.log
SlurmdSpoolDir=$folder/node
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
KillWait=5

NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=$node Default=YES
PartitionName=long Nodes=$node MaxTime=12:00:00
PartitionName=short Nodes=$node MaxTime=10:00
END
munged --force --key-file="$folder/munge.key" --socket="$folder/munged.socket" \
    --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munged.seed"
slurmctld
slurmd
for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then exit; fi
    sleep 0.5
done
echo "SLURM did not come up; see the logs in $folder" >&2
exit 1
