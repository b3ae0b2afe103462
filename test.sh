#!/bin/bash
# Installs moels into .venv, and runs the Rust and the Python tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"

[ -d .venv ] || python3 -m venv .venv
export PATH=$PWD/.venv/bin:$PATH VIRTUAL_ENV=$PWD/.venv PIP_DISABLE_PIP_VERSION_CHECK=1
pip install -q maturin
maturin develop -q --release --locked --extras test,examples >/dev/null

# pytest keeps one core busy. The other gets the Rust tests, and in a whole run the long searches.
searches=(tests/test_{guided,every_algorithm,every_space,space,noise,derivatives,optuna}.py)
beside() {
    cargo test -q --locked -p moels-core || return
    [ $# -gt 0 ] || pytest -q -p no:cacheprovider "${searches[@]}"
}
beside "$@" >target/other-tests.log 2>&1 &
other_tests=$!
[ $# -gt 0 ] || set -- "${searches[@]/#/--ignore=}"
status=0
pytest -q "$@" || status=$?
wait $other_tests || status=$?
cat target/other-tests.log
exit $status
