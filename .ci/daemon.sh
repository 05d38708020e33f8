# Sourced by the scripts that need a daemon. Gives them $scratch, which is removed at exit.

scratch=$(mktemp -d)
daemon=

# start_daemon BINARY [FLAG...]: serves $scratch/data.redb on a free port, and sets CETERIS_SERVER.
start_daemon() {
    rm -f "$scratch/output"
    mkfifo "$scratch/output"
    "$1" serve --data "$scratch/data.redb" --listen 127.0.0.1:0 "${@:2}" >"$scratch/output" &
    daemon=$!
    exec 3<"$scratch/output"
    read -r -t 60 -u 3 _ _ CETERIS_SERVER
    export CETERIS_SERVER
}

kill_daemon() {
    [ -n "$daemon" ] || return 0
    { kill -KILL "$daemon" && wait "$daemon"; } 2>/dev/null || true
    daemon=
}

trap 'kill_daemon; rm -rf "$scratch"' EXIT
