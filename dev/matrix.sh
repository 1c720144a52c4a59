#!/usr/bin/env bash
# Runs tests on the servers that `make test` does not use. `make matrix` calls it.
#
#   dev/matrix.sh [keystone] [stores] [apache] [openstack] [upgrade] [swift] [sso] [browser]
#
# Without arguments it runs all parts. A failure does not stop the rest.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
unset SANDBOX_REUSE SANDBOX_KEYSTONE SANDBOX_SERVER SANDBOX_REDIS

# `make test` has covered what this machine's own Debian has.
case $(cat /etc/debian_version) in
12.*) other_keystones=(27) other_stores=(redis8 valkey8) ;;
13.*) other_keystones=(22) other_stores=(redis7 valkey8) ;;
*) other_keystones=(22 27) other_stores=(redis7 redis8 valkey8) ;;
esac

failed=()

# suite TITLE ARGUMENT... runs go test, and notes a failure. A pattern that matches no test is one.
suite() {
	local title=$1 output
	shift
	echo "matrix: $title"
	if ! output=$(go test -tags e2e,matrix -count=1 -timeout 30m "$@" 2>&1) || [[ $output == *'no tests to run'* ]]; then
		failed+=("$title")
	fi
	echo "$output"
}

# tests_in FILE... prints a pattern for -run.
tests_in() { echo "^($(sed -n 's/^func \(Test\w*\)(t .*/\1/p' "$@" | paste -sd '|'))\$"; }

keystone() {
	local -x SANDBOX_KEYSTONE
	for SANDBOX_KEYSTONE in "${other_keystones[@]}"; do
		suite "the flow and the guards on Keystone $SANDBOX_KEYSTONE" ./e2e ./e2e/guards
		suite "the comparison with the built-in, the life of trusts, and check, on Keystone $SANDBOX_KEYSTONE" \
			-run 'DiffersFromTheBuiltIn|Trust|Grants|TestCheck(Trial|Fails|Notices|Passes|NamesTheKeystone)' ./e2e/clients ./e2e/faults ./internal/fake/contract
		suite "application credentials and the states of a grant on Keystone $SANDBOX_KEYSTONE" \
			-run 'NoUUID|ApplicationCredential|ItselfBack|WholeLife|DeletedUsers' ./e2e/controls
	done
}

stores() {
	local -x SANDBOX_REDIS
	for SANDBOX_REDIS in "${other_stores[@]}"; do
		suite "the store on $SANDBOX_REDIS" ./cache
		suite "check on $SANDBOX_REDIS" -run 'TestCheck(Copes|Tells|NamesMixUps)' ./e2e/faults
	done
}

apache() {
	local -x SANDBOX_KEYSTONE SANDBOX_SERVER=apache-tls
	for SANDBOX_KEYSTONE in 22 27; do
		suite "the flow and the pass-through on Keystone $SANDBOX_KEYSTONE, under Apache with TLS" \
			-run "$(tests_in e2e/{flow,access_tokens,passthrough}_test.go)" ./e2e
	done
}

openstack() {
	SANDBOX_KEYSTONE=27 suite "tempest, Placement and the rest of e2e/matrix, on Keystone 27" ./e2e/matrix
}

upgrade() {
	suite "after each release, and beside the latest" ./e2e/upgrade
}

swift() {
	suite "rclone, restic, openstack and gophercloud on Swift, from one login" ./e2e/swift
}

sso() {
	suite "single sign-on: the Apache recipe on Keystone 22 and 27, SAML, and Firefox" ./e2e/sso
}

browser() {
	cd e2e/browser || exit
	suite "the pages in Chromium" ./...
	cd ../.. || exit
}

(($#)) || set -- keystone stores apache openstack upgrade swift sso browser
for part; do
	case $part in
	keystone) keystone ;;
	stores) stores ;;
	apache) apache ;;
	openstack) openstack ;;
	upgrade) upgrade ;;
	swift) swift ;;
	sso) sso ;;
	browser) browser ;;
	*)
		echo "matrix: no part is named '$part'; there are keystone, stores, apache, openstack, upgrade, swift, sso and browser" >&2
		exit 2
		;;
	esac
done
if ((${#failed[@]})); then
	printf 'matrix: FAILED: %s\n' "${failed[@]}" >&2
	exit 1
fi
echo "matrix: all passed in $SECONDS seconds"
