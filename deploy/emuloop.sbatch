#!/bin/bash
# Runs a campaign inside one Slurm job, and queues the job again until the campaign has ended:
#
#   sbatch deploy/emuloop.sbatch fault.yaml
#
# Give the job as many CPUs as the campaign's workers use. Set the warning (--signal, in seconds)
# to a little more than the longest run, so that the runs in flight finish before the walltime.
#
#SBATCH --job-name=emuloop
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@3600
#SBATCH --requeue
#SBATCH --output=emuloop-%j.log
#SBATCH --open-mode=append

emuloop run "${1:?give the campaign file}" &
driver=$!

warned=false
trap 'warned=true; kill -TERM "$driver"' USR1

# A signal ends `wait` early, so wait until the driver has really gone.
while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done

# Not after a finish, a halt or `emuloop stop`.
if $warned && ((status > 128)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
