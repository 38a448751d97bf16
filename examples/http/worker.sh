#!/bin/sh
# A worker with only curl, jq and awk:  sh worker.sh "$(simselect create study.json)"
set -eu
study="${SIMSELECT_URL:-http://127.0.0.1:8000}/v1/studies/$1"
worker="$(uname -n)-$$"

# Numbered results count once however often they are sent, so curl may retry.
post() {
    curl --silent --show-error --fail-with-body --retry 10 --retry-connrefused "$study/observations" \
        --header "Authorization: Bearer ${SIMSELECT_TOKEN:-}" --header 'Content-Type: application/json' \
        --data "$(jq -n --arg worker "$worker" --argjson results "$1" '{$worker, observations: $results}')"
}
field() { printf %s "$reply" | jq -r "$1"; }

# The cost of ordering and holding stock, at a random demand.
simulate() { awk -v size="$1" -v seed="$2" 'BEGIN { srand(seed); print (700 + 200 * rand()) / size + size / 2 }'; }

reply=$(post '[]')
while [ "$(field .status)" != finished ]; do
    if [ "$(field '.next | length')" = 0 ]; then
        sleep "$(field .retry_after)"
        reply=$(post '[]')
    else
        cost=$(simulate "$(field '.next[0].params.size')" "$(field '.next[0].seed')")
        reply=$(post "$(field "[.next[0] | {design, replication, values: {cost: $cost}}]")")
    fi
done
field .best.design
