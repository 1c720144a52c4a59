#!/usr/bin/env bash
# Installs what the named groups lack, and nothing if they lack nothing.
#
# Debian starts and enables a server as soon as its package is installed. So
# Redis, memcached and nginx are only unpacked, into .tools/ beside the Go tools.
set -euo pipefail

readonly golangci_lint=github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
readonly helm=helm.sh/helm/v4/cmd/helm@v4.3.2

tools=$(cd "$(dirname "$0")/.." && pwd)/.tools
PATH=$tools/bin:$PATH:/usr/sbin

packages=() # Debian packages to install
servers=()  # programs to unpack, as name:package:path
go_tools=() # Go commands to build, as path@version

say() { printf 'install: %s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null; }

program() { has "$1" || packages+=("$2"); }
file() { [[ -e $1 ]] || packages+=("$2"); }
server() { has "$1" || servers+=("$1:$2:$3"); }

# Debian's modules belong to /usr/bin/python3, which may not be first on the path.
python_module() {
	/usr/bin/python3 -c "import importlib.util as u, sys; sys.exit(not u.find_spec('$1'))" 2>/dev/null || packages+=("$2")
}

go_tool() {
	local path=${1%@*} version=${1#*@v} found
	if found=$(command -v "${path##*/}"); then
		# A released binary states its version; one from go install records it.
		found=$("$found" version 2>/dev/null || true; go version -m "$found" 2>/dev/null | grep -E '^\s+mod\s' || true)
		grep -qwF -e "$version" -e "v$version" <<<"$found" && return
	fi
	go_tools+=("$1")
}

inspect() {
	case $1 in
	cloud)
		file /usr/bin/keystone-wsgi-public python3-keystone
		file /usr/lib/uwsgi/plugins/python3_plugin.so uwsgi-plugin-python3
		program uwsgi uwsgi-core
		program mariadbd mariadb-server-core
		program mariadb mariadb-client-core
		python_module pymysql python3-pymysql
		python_module memcache python3-memcache
		server memcached memcached usr/bin/memcached
		# Debian's redis-server is a link to this program, which acts by the name it is called.
		server redis-server redis-tools usr/bin/redis-check-rdb
		server redis-cli redis-tools usr/bin/redis-cli
		;;
	clients)
		python_module openstackclient python3-openstackclient
		python_module keystonemiddleware python3-keystonemiddleware
		python_module requests_oauthlib python3-requests-oauthlib
		;;
	race)
		program gcc gcc
		file /usr/include/stdlib.h libc6-dev
		;;
	browser) program chromium chromium ;;
	bench) server nginx nginx usr/sbin/nginx ;;
	image) program buildah buildah ;;
	helm) go_tool "$helm" ;;
	lint)
		program shellcheck shellcheck
		go_tool "$golangci_lint"
		;;
	*)
		say "no group is named '$1'; there are cloud, clients, race, browser, bench, image, helm and lint"
		exit 2
		;;
	esac
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

apt_get() {
	as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

require_apt() {
	local lacking="${packages[*]} ${servers[*]%%:*}"
	if ! has apt-get; then
		say "this machine lacks what Debian 12 calls: $lacking"
		say "there is no apt-get to install that with. Install the same by other means, or run this in a Debian 12 container or virtual machine."
		exit 1
	fi
	if ((EUID != 0)) && ! has sudo; then
		say "this machine lacks: $lacking"
		say "installing that takes root or sudo. As root, run: $0 $*"
		exit 1
	fi
}

# Keeps any dependency from starting a service. The rule lapses with this
# script even if it is killed, and a rule that the machine has is left alone.
hold_services() {
	local rule=/usr/sbin/policy-rc.d
	[[ -e $rule || -L $rule ]] && return
	trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
	printf '#!/bin/sh\ngrep -qs install.sh /proc/%s/cmdline && exit 101\nexit 0\n' $$ | as_root tee "$rule" >/dev/null
	as_root chmod 755 "$rule"
}

libraries_of() { apt-cache depends "$1" | awk '$1 == "Depends:" && $2 ~ /^lib/ { print $2 }'; }

unpack() {
	local name=$1 package=$2 path=$3 scratch
	say "unpacking $name from Debian's $package into .tools/bin"
	scratch=$(mktemp -d)
	((EUID != 0)) || chown _apt "$scratch" # The user as whom apt downloads.
	(cd "$scratch" && apt-get -qq download "$package" && dpkg-deb --extract ./*.deb files)
	install -D "$scratch/files/$path" "$tools/bin/$name"
	rm -rf "$scratch"
}

install_from_debian() {
	local entry name package path log
	say "updating apt's lists"
	apt_get update || say "apt-get update failed; trying with the lists at hand"
	for entry in "${servers[@]}"; do
		IFS=: read -r name package path <<<"$entry"
		mapfile -t -O "${#packages[@]}" packages < <(libraries_of "$package")
	done
	mapfile -t packages < <(printf '%s\n' "${packages[@]}" | awk '!seen[$0]++')
	say "installing ${packages[*]}"
	hold_services
	if ! log=$(apt_get install -y --no-install-recommends --no-upgrade "${packages[@]}" 2>&1); then
		tail -n 40 <<<"$log" >&2
		exit 1
	fi
	for entry in "${servers[@]}"; do
		IFS=: read -r name package path <<<"$entry"
		unpack "$name" "$package" "$path"
	done
}

for group in "${@:-}"; do
	inspect "$group"
done
if ((${#packages[@]} + ${#servers[@]} > 0)); then
	require_apt "$@"
	install_from_debian
fi
for tool in "${go_tools[@]}"; do
	say "building $tool into .tools/bin, which takes a few minutes"
	GOBIN=$tools/bin CGO_ENABLED=0 go install "$tool"
done
