#!/bin/sh
# Fills a table's gaps and adds a cluster column: sh fill.sh INPUT.csv OUTPUT.csv
# Needs curl and jq.
set -eu
url=${SSSA_URL:-http://127.0.0.1:8080}

call() { curl -sS -H "Authorization: Bearer ${SSSA_KEY:-}" -H 'Prefer: wait=30' "$@"; }
field() { printf '%s' "$job" | jq -r "$1"; }

job=$(call --data-binary "@$1" "$url/v1/jobs")
while :; do
  case $(field .status) in
    queued | running) job=$(call "$url/v1/jobs/$(field .id)") ;;
    succeeded) break ;;
    *) field '.detail // .error.detail // .status' >&2 && exit 1 ;;
  esac
done

field '.warnings[].detail' >&2
call --fail -o "$2" "$url/v1/jobs/$(field .id)/result?format=csv"
