#!/bin/sh
# Prints the GOTOOLCHAIN with which to build a release: the one that is asked
# for if it can be had, and otherwise "local", after a warning.
#
#   dev/release-go.sh go1.2.3
set -eu

if GOTOOLCHAIN=$1 go version >&2; then
	echo "$1"
	exit
fi
cat >&2 <<END
WARNING: $1 cannot be had here, so the installed $(GOTOOLCHAIN=local go env GOVERSION) is used instead.
Its standard library may lack security fixes. Before you publish the result, install
$1 or let the go command reach a module proxy, and run make again.
END
echo local
