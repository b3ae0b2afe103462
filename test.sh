#!/bin/bash
# Installs moels into .venv, and runs the Rust and the Python tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"

[ -d .venv ] || python3 -m venv .venv
export PATH=$PWD/.venv/bin:$PATH VIRTUAL_ENV=$PWD/.venv PIP_DISABLE_PIP_VERSION_CHECK=1
pip install -q maturin
maturin develop -q --release --locked --extras test,examples >/dev/null

# pytest keeps one core busy, so the Rust tests get the rest.
nice cargo test -q --locked -p moels-core >target/rust-tests.log 2>&1 &
rust_tests=$!
status=0
pytest -q "$@" || status=$?
wait $rust_tests || status=$?
cat target/rust-tests.log
exit $status
