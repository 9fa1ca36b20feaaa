#!/usr/bin/env bash
# Creates a dataset, uploads synthetic rows and prints statistics, over REST with curl and jq.
#
#     safestats local /tmp/pair &
#     examples/curl.sh /tmp/pair/a/profile.toml [DATASET]
#
# The profile must be a steward's or an admin's. If it has a `ca`, name that file in CURL_CA_BUNDLE.
set -euo pipefail

profile=${1:?usage: curl.sh PROFILE [DATASET]}
dataset=${2:-curl-example}
url=$(sed -n 's/^url *= *"\(.*\)".*/\1/p' "$profile")
token=$(sed -n 's/^token *= *"\(.*\)".*/\1/p' "$profile")

# api PATH [CURL OPTION]... prints the answer, or sends a refusal to stderr and fails.
api() {
    local answer
    # The token goes through a pipe, because other users can read a command line.
    if ! answer=$(curl --silent --show-error --fail-with-body \
        --header @<(echo "authorization: Bearer $token") "$url$1" "${@:2}"); then
        echo "$answer" >&2
        return 1
    fi
    echo "$answer"
}

post() {
    api "$1" --header 'content-type: application/json' --data-binary @-
}

post /v1/datasets >/dev/null <<END
{"name": "$dataset", "schema": {"columns": [
  {"name": "age", "type": "number", "min": "0", "max": "120"},
  {"name": "sex", "type": "category", "values": ["female", "male"]}]}}
END

api "/v1/datasets/$dataset/rows" --header 'content-type: text/csv' --data-binary @- >/dev/null <<END
age,sex
34,female
51,female
68,female
47,female
80,female
29,male
62,male
45,male
73,male
58,male
END

job=$(post /v1/jobs <<END
{"dataset": "$dataset", "formulas": ["MEDIAN(age)", "AVERAGE(age)"], "groupBy": ["sex"]}
END
)

while true; do
    case $(jq -r .state <<<"$job") in
    JOB_STATE_SUCCEEDED) break ;;
    JOB_STATE_FAILED | JOB_STATE_REJECTED | JOB_STATE_CANCELLED)
        jq -r '"\(.state): \(.reason)"' <<<"$job" >&2
        exit 1
        ;;
    JOB_STATE_AWAITING_APPROVAL) echo "Waiting for the peer's steward to approve the job." >&2 ;;
    esac
    job=$(api "/v1/jobs/$(jq -r .id <<<"$job")?waitSeconds=30")
done

jq -r '.results[] | "\(.formula) \(.group.sex) \(.number // .error)"' <<<"$job"
