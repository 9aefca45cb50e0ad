# Sourced by ./reproduce and ./check, from the top of the checkout.
# Leaves Python, R and all packages ready, with the environment's commands on the PATH.
# shellcheck shell=bash

fail() {
    echo "Error: $*" >&2
    exit 1
}

# Runs the given apt-get command, and repeats it while another program holds one of apt's locks.
# apt's own option DPkg::Lock::Timeout does not cover the lock that `apt-get update` takes.
wait_for_apt() {
    # The default of 30 minutes leaves time for an automatic system upgrade to finish.
    local limit=${CLUSTERR_APT_WAIT:-1800} started=$SECONDS announced=false errors held
    [[ $limit =~ ^(0|[1-9][0-9]*)$ ]] ||
        fail "CLUSTERR_APT_WAIT must be a whole number of seconds; got '$limit'."
    until errors=$("$@" 2>&1 >/dev/null); do
        if ! held=$(grep -m 1 -E 'Could not get lock|locked by another process' <<<"$errors"); then
            echo "$errors" >&2
            return 1
        fi
        [ $((SECONDS - started)) -lt "$limit" ] ||
            fail "another program still holds apt's lock after $limit seconds. Let it finish, and run this command again.
apt says: ${held#E: }"
        $announced || echo "Another program is using apt. Waiting up to $limit seconds for it to finish.
apt says: ${held#E: }" >&2
        announced=true
        sleep 2
    done
    [ -z "$errors" ] || echo "$errors" >&2
}

apt_install() {
    local run=()
    echo "Installing with apt: $*" >&2
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || fail "installing packages needs root, and sudo is missing. Ask an administrator to run: apt-get install $*"
        run=(sudo)
    fi
    # LC_ALL=C keeps apt's messages in English, so that wait_for_apt recognises a held lock.
    run+=(env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get -qq)
    [ -n "${apt_is_updated:-}" ] || wait_for_apt "${run[@]}" update
    apt_is_updated=yes
    wait_for_apt "${run[@]}" install -y --no-install-recommends "$@"
}

r_has() {
    Rscript -e "quit(status = !nzchar(system.file(package = '$1')))" 2>/dev/null
}

# Installs those of the R packages, given as cran-NAME or bioc-NAME, that are missing.
install_r_packages() {
    local wanted=() package
    for package in "$@"; do
        r_has "${package#*-}" || wanted+=("r-${package,,}")
    done
    [ ${#wanted[@]} -eq 0 ] || apt_install "${wanted[@]}"
}

install_r() {
    local wanted=() package
    install_r_packages cran-cluster cran-jsonlite bioc-Biobase bioc-affy bioc-makecdfenv
    # rpy2 is compiled against R and Python.
    for package in r-base-dev libtirpc-dev libffi-dev; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            wanted+=("$package")
    done
    [ ${#wanted[@]} -eq 0 ] || apt_install "${wanted[@]}"
}

find_python() {
    local name
    for name in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    return 1
}

make_environment() {
    local python series
    command -v python3 >/dev/null || apt_install python3
    python=$(find_python) || { apt_install python3.11 && python=python3.11; } ||
        fail "Python 3.11 or later is needed. Install it, or use environment.yml with conda."
    series=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    "$python" -c 'import ensurepip, os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
        apt_install "python$series-venv" "python$series-dev"

    echo "Making the virtual environment .venv" >&2
    "$python" -m venv --clear .venv
}

pip_install() {
    exec .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}

install_packages() {
    local rpy2
    # Install the Python packages while R is being installed, since only rpy2 needs R. If this
    # fails, the final pip command below reports the reason.
    pip_install --no-deps --requirement requirements.lock >/dev/null 2>&1 &
    trap 'kill $! 2>/dev/null' EXIT
    install_r
    wait $! || true
    trap - EXIT

    # rpy2 3.6 calls functions that R has from 4.5 on.
    rpy2=$(Rscript -e 'cat(if (getRversion() >= "4.5") "rpy2>=3.6,<3.7" else "rpy2==3.5.17")')
    # Compile bytecode here, since pip would use one core and include the packages' tests. Bytecode
    # only saves time, so a file that does not compile is not an error.
    .venv/bin/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib >/dev/null 2>&1 &
    (pip_install --constraint requirements.lock --editable '.[workflow,dev]' "$rpy2")
    wait $! || true
}

state() {
    { pwd; R --version 2>/dev/null | sed -n 1p || true; cat requirements.lock pyproject.toml; } | cksum
}

if [ -n "${CONDA_PREFIX:-}" ] && [ -x "$CONDA_PREFIX/bin/clusterr" ]; then
    in_conda=yes # the environment of environment.yml is active
elif command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; then
    if [ "$(cat .venv/ready 2>/dev/null)" != "$(state)" ] || ! .venv/bin/python -c ''; then
        make_environment
        install_packages
        state >.venv/ready
    fi
    export PATH="$PWD/.venv/bin:$PATH"
else
    fail "set-up is automatic on Debian and Ubuntu only. Elsewhere, first run:
    conda env create -f environment.yml && conda activate clusterr"
fi
