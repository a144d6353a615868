#!/bin/sh
# Installs or upgrades the service from this checkout. --dry-run shows the steps.
exec python3 -B -P "$(dirname "$0")/../controller/host/installer.py" "$@"
