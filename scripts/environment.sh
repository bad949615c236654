# Shared by the scripts: a private Python environment in .env/, with ROS and the built messages.
# ROS is the sourced one, else wheels of the distribution in LINE_TRACKER_ROS (kilted or jazzy).
# Each step is done again only when what it depends on has changed.

ROOT=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
STATE=$ROOT/.env
HAS_ROS=true

say() { echo "line_tracker_ros: $*" >&2; }
fail() { echo "error: $*" >&2; exit 2; }

quietly() {
    local output
    output=$("$@" 2>&1) || { tail -n 40 <<<"$output" >&2; fail "this failed: $*"; }
}

# once NAME FILE...: runs step_NAME unless it has already succeeded on these files.
once() {
    local name=$1 digest
    shift
    digest=$(cat /dev/null "$@" | sha256sum)
    [ "$(cat "$ENVIRONMENT/$name.done" 2>/dev/null)" != "$digest" ] || return 0
    "step_$name"
    echo "$digest" >"$ENVIRONMENT/$name.done"
}

apt_install() {
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    command -v apt-get >/dev/null || fail "please install what Debian calls $*"
    say "installing $* with apt"
    quietly "${sudo[@]}" apt-get update
    quietly "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y "$@"
}

pip_install() { quietly python -m pip install --disable-pip-version-check "$@"; }

step_venv() {
    local options=()
    [ "$FLAVOUR" != "sourced-${ROS_DISTRO:-}" ] || options=(--system-site-packages)
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    quietly python3 -m venv --clear "${options[@]}" "$VENV"
    # The checkout itself is on the path, so edits take effect at once.
    printf '#!/bin/sh\nexec "$(dirname "$0")/python" -m line_tracker_ros.cli "$@"\n' \
        >"$VENV/bin/line-tracker"
    chmod +x "$VENV/bin/line-tracker"
}

step_run() {
    say "installing the Python packages into $VENV"
    local pins=()
    if [ "$FLAVOUR" = "sourced-${ROS_DISTRO:-}" ]; then
        # ROS's and JetPack's compiled modules are built against the system's NumPy and OpenCV.
        python -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$ENVIRONMENT/pins.txt"
        pins=(-c "$ENVIRONMENT/pins.txt")
    fi
    python -c 'import cv2' 2>/dev/null || pins+=(opencv-python-headless)
    pip_install -r "$ROOT/requirements/run.txt" "${pins[@]}"
}

step_test() {
    say "installing the test tools and torch"
    local pins=()
    [ ! -f "$ENVIRONMENT/pins.txt" ] || pins=(-c "$ENVIRONMENT/pins.txt")
    pip_install -r "$ROOT/requirements/test.txt" "${pins[@]}"
    # These ask for the OpenCV that needs a desktop's libraries, over the one already here.
    pip_install --no-deps -r "$ROOT/requirements/test-no-deps.txt"
}

step_wheels() {
    say "installing ROS 2 ${FLAVOUR} from wheels"
    pip_install -r "$ROOT/requirements/ros-$FLAVOUR.txt"
    # The wheels' CMake files name the include folders of the machine that built them.
    local python_headers numpy_headers
    python_headers=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')
    numpy_headers=$(python -c 'import numpy; print(numpy.get_include())')
    { grep -rlZ --include='*.cmake' /opt/python "$VENV/share" || true; } | xargs -0 -r sed -i -E \
        -e "s|/opt/python/[^;\"]*/numpy/_?core/include|$numpy_headers|g" \
        -e "s|/opt/python/[^;\"]*/include/python3[.0-9]*|$python_headers|g"
}

step_build() {
    say "building the messages"
    local headers
    headers=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')
    { command -v c++ && command -v make; } >/dev/null || apt_install g++ make
    [ -f "$headers/Python.h" ] || apt_install python3-dev
    command -v cmake >/dev/null || pip_install 'cmake<4'
    python -c 'import colcon_ros' 2>/dev/null || pip_install colcon-ros
    # CMake refuses include folders inside its source folder, so it gets one without .env/ in it.
    rm -rf "$ENVIRONMENT"/{source,build,install}
    mkdir "$ENVIRONMENT/source"
    ln -s "$ROOT"/{CMakeLists.txt,package.xml,config,launch,line_tracker_ros,msg} "$ENVIRONMENT/source"
    quietly python -m colcon --log-base "$ENVIRONMENT/log" build --paths "$ENVIRONMENT/source" \
        --build-base "$ENVIRONMENT/build" --install-base "$ENVIRONMENT/install" --symlink-install \
        --cmake-args -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$VENV/bin/python"
}

choose_flavour() {
    command -v python3 >/dev/null || apt_install python3 python3-venv
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' || fail "Python 3.10 or later is needed"
    if [ -n "${LINE_TRACKER_FLAVOUR:-}" ]; then
        FLAVOUR=$LINE_TRACKER_FLAVOUR # One script called from another.
    elif [ -n "${ROS_DISTRO:-}" ] && python3 -c 'import rclpy' 2>/dev/null; then
        FLAVOUR=sourced-$ROS_DISTRO
    elif [ "$(uname -sm)" = "Linux x86_64" ] && python3 -c 'import sys; sys.exit(sys.version_info >= (3, 13))'; then
        FLAVOUR=${LINE_TRACKER_ROS:-kilted}
        [ -f "$ROOT/requirements/ros-$FLAVOUR.txt" ] || fail "LINE_TRACKER_ROS must be kilted or jazzy"
    else
        FLAVOUR=no-ros
    fi
    export LINE_TRACKER_FLAVOUR=$FLAVOUR
    if [ "$FLAVOUR" = no-ros ]; then
        HAS_ROS=false
        say "WARNING: NO ROS. None is sourced, and its wheels need x86-64 and Python 3.10 to 3.12."
        say "WARNING: THE NODES AND THEIR TESTS ARE SKIPPED; everything else runs."
    fi
}

# set_up PROFILE...: installs each of requirements/PROFILE.txt, and enters the environment.
set_up() {
    choose_flavour
    # A virtual environment cannot move, so a checkout that has moved gets a new one.
    ENVIRONMENT=$STATE/$FLAVOUR-$(echo "$ROOT" | sha256sum | cut -c1-6)
    VENV=$ENVIRONMENT/venv
    mkdir -p "$ENVIRONMENT"
    touch "$STATE/COLCON_IGNORE"
    exec 9>"$STATE/lock"
    flock 9
    once venv
    export PATH=$VENV/bin:$PATH VIRTUAL_ENV=$VENV
    for profile in "$@"; do once "$profile" "$ROOT/requirements/$profile"*.txt; done
    if [ -f "$ROOT/requirements/ros-$FLAVOUR.txt" ]; then
        once wheels "$ROOT/requirements/ros-$FLAVOUR.txt"
        export AMENT_PREFIX_PATH=$VENV${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
        export CMAKE_PREFIX_PATH=$VENV${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
    fi
    if $HAS_ROS; then
        once build "$ROOT"/{CMakeLists.txt,package.xml} "$ROOT"/msg/*.msg \
            <(ls "$ROOT"/launch/*.py "$ROOT/config")
        local prefix=$ENVIRONMENT/install/line_tracker_ros
        local modules=("$prefix"/{,local/}lib/python3*/*-packages)
        export AMENT_PREFIX_PATH=$prefix${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
        export LD_LIBRARY_PATH=$prefix/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
        for folder in "${modules[@]}"; do
            [ ! -d "$folder" ] || PYTHONPATH=$folder${PYTHONPATH:+:$PYTHONPATH}
        done
    fi
    export PYTHONPATH=$ROOT${PYTHONPATH:+:$PYTHONPATH}
    exec 9>&-
}

# Keeps ROS traffic on this machine, in a domain that no robot here is likely to use.
isolate_ros() {
    export ROS_DOMAIN_ID=$((60 + $$ % 40)) ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
    if [ "${ROS_DISTRO:-}" = humble ]; then export ROS_LOCALHOST_ONLY=1; fi
    unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
}
