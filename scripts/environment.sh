# Shared by the scripts: where things are cached, and how a virtual environment is kept current.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${MULTIRATE_ID_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/multirate_id}
gazebo=${MULTIRATE_ID_GAZEBO:-$cache/gazebo}

say() { printf '%s\n' "$*" >&2; }
die() { say "error: $*"; exit 2; }
has_gazebo() { [ -x "$gazebo/bin/python" ] && [ -d "$gazebo/share/gz/gz-sim/worlds" ]; }
digest() { sha256sum | cut -c1-12; }

# logged LOG CMD...: run CMD quietly, and show the end of its output only if it fails.
logged() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 || { tail -n 40 "$log" >&2; die "'$1' failed; its whole output is in $log"; }
}

# ensure_venv PYTHON FOLDER VENV_FLAGS NAME...: install scripts/requirements/NAME.txt into FOLDER.
ensure_venv() {
  local python=$1 folder=$2 flags=$3 name files=() arguments=() wanted
  shift 3
  for name in "$@"; do
    files+=("$root/scripts/requirements/$name.txt")
    arguments+=(-r "${files[-1]}")
  done
  wanted=$(cat "${files[@]}" | digest)
  [ "$(cat "$folder/.installed" 2>/dev/null)" = "$wanted" ] && return
  say "Installing Python packages into $folder (once; a few minutes)"
  mkdir -p "$folder"
  "$python" -m venv $flags "$folder" ||
    die "cannot create a virtual environment; on Debian or Ubuntu: sudo apt install python3-venv"
  # Most modules are never imported, and compiling them all would double the time.
  logged "$folder/install.log" "$folder/bin/python" -m pip install --no-compile "${arguments[@]}"
  echo "$wanted" >"$folder/.installed"
}
