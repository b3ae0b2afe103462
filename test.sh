#!/bin/bash
# Installs moels into .venv, and runs the Rust and the Python tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"
. .ci/setup

# The Rust tests take whatever time the installation and pytest leave idle.
mkdir -p target
nice cargo test -q --locked -p moels-core >target/rust-tests.log 2>&1 &
rust=$!
step install_moels release test,examples

[ $# -gt 0 ] || set -- --numprocesses logical --maxprocesses 8 --dist worksteal --durations 10
status=0
step pytest -q "$@" || status=$?
wait $rust || status=$?
cat target/rust-tests.log
exit $status
