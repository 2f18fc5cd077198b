# Sourced by the other scripts. `prepare EXTRAS` makes .venv, and installs again only when
# pyproject.toml has changed. It prints to standard error alone, so `--json` output stays clean.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
# Libraries are installed without bytecode. What is imported must keep it, or every start is slow.
unset PYTHONDONTWRITEBYTECODE

find_python() {
    local name
    for name in ${PYTHON:-} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "cellcache needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

prepare() {
    local extras=${1:-} python
    local stamp=$venv/installed-${extras:-core}
    local wanted="$root $(cksum <"$root/pyproject.toml")"
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing cellcache into $venv; this takes a minute or two, once." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
        --editable "$root${extras:+[$extras]}" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/installed-core"
}
