#!/bin/bash
# Validates the engine, and queues itself for the next night. Submit it from the checkout.
#SBATCH --job-name=atdm-nightly
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#SBATCH --mail-type=FAIL
set -eu
sbatch --begin=02:00 campaigns/cluster/nightly.sbatch
make nightly
