#!/bin/sh
# Usage: work.sh FOLDER TASK
# Runs those jobs of FOLDER/task-TASK that have no result. It starts in the plan's folder, or in one
# to which a batch system has copied what the task needs.
#
# It exits with 85 if more is left after $period_s, and is then to be started again.
# Its lines that begin with "mismatch:" are read by `mismatch search`.
given=$(CDPATH='' cd -- "$1" && pwd) || exit 1
task=$given/task-$2 home=$PWD began=$(date +%s) failed=0
mkdir -p results checkpoints
export PATH="${PATH:-/usr/local/bin:/usr/bin:/bin}" HOME="${HOME:-$PWD}" OMP_NUM_THREADS=1
. "$given/settings.sh"
weave=$(command -v lalpulsar_Weave) || {
    echo "lalpulsar_Weave is not on the PATH of $(uname -n). Add it in job-script-prologue."
    exit 1
}
case $weave in /*) ;; *) weave=$PWD/$weave ;; esac

# LALSuite takes brackets, commas and more in a path for its own syntax, so it sees only plain names.
scratch=$(mktemp -d 2> /dev/null || mktemp -d "$home/scratch.XXXXXX") || exit 1
scratch=$(cd "$scratch" && pwd)
trap 'rm -rf "$scratch"' EXIT
trap 'kill $! 2> /dev/null; exit 143' HUP INT TERM
cd "$scratch" && ln -s "$home/setup.fits" setup.fits || exit 1

deliver() { cp "$1" "$2.$$.partial" && mv -f "$2.$$.partial" "$2"; }
keep_checkpoint() {
    [ ! -f "$kept.fits" ] || deliver "$kept.fits" "$kept.before"
    deliver "$checkpoint" "$kept.fits"
}
# Adds to $1 the CPU time that this shell's children took between two calls of `times`.
cpu_after() {
    awk -v sum="$1" -F '[ms ]+' 'FNR == 2 { sum += (NR == 2 ? -1 : 1) * (60 * ($1 + $3) + $2 + $4) }
        END { printf "%.2f", sum }' times.before times.after
}

while read -r job sfts ranges; do
    result=$home/results/job-$job.fits kept=$home/checkpoints/job-$job
    [ ! -e "$result" ] || continue
    # A job that has failed is not tried again each time that this task is started.
    [ ! -f "$kept.failed" ] || [ "$(cat "$kept.failed")" != "$attempt" ] || { failed=1; continue; }
    [ -z "${status:-}" ] || [ $(($(date +%s) - began)) -lt "$period_s" ] || exit 85
    echo "mismatch: job $job began"
    rm -f sfts after-* && ln -s "$given/$sfts" sfts
    set --
    if [ "$checkpoints" = yes ]; then
        # Weave forgets the time before a checkpoint, but its result does name this file.
        spent=$(cat "$kept.cpu" 2> /dev/null) && [ -f "$kept.fits" ] || spent=0
        checkpoint=after-$spent-s.fits
        [ ! -f "$kept.fits" ] || cp "$kept.fits" "$checkpoint"
        [ -f "$kept.last" ] && every_s=1000000000 || every_s=$period_s
        set -- --ckpt-output-file="$checkpoint" --ckpt-output-period="$every_s" --ckpt-output-exit-code=85
    fi
    times > times.before
    "$weave" --setup-file=setup.fits --output-file="job-$job.fits" --sft-files='sfts/*.sft' \
        $options $ranges "$@" < /dev/null > output 2>&1 &
    wait $!
    status=$?
    times > times.after
    if [ $status = 85 ] && [ $# -gt 0 ] && keep_checkpoint; then
        LC_ALL=C cpu_after "$spent" > "$kept.cpu"
        echo "mismatch: job $job paused"
        exit 85
    elif [ $# -gt 0 ] && [ ! -f "$kept.last" ] && grep -q 'prog_index < itr->prog_count' output; then
        # Weave cannot resume from a checkpoint that it wrote after its last template. So the last
        # stretch is done again from the one before, without a stop.
        mv -f "$kept.before" "$kept.fits" 2> /dev/null || rm -f "$kept.fits"
        : > "$kept.last"
        echo "mismatch: job $job paused"
        exit 85
    elif [ $status = 0 ] && deliver "job-$job.fits" "$result"; then
        echo "mismatch: job $job finished"
        rm -f "$kept.failed"
    else
        grep -v '\[normal\]: ' output | head -n 20
        echo "mismatch: job $job failed with status $status"
        failed=1
        # If a batch system is stopping this task, its signal may reach Weave first.
        [ $status = 143 ] || echo "$attempt" > "$kept.failed"
    fi
    # A checkpoint outlives a kill, but not an error, of which it may be the cause.
    [ $status -gt 128 ] || [ $# = 0 ] || rm -f "$kept.fits" "$kept.before" "$kept.last" "$kept.cpu"
    rm -f "job-$job.fits"
done < "$task"
exit $failed
