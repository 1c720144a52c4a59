#!/usr/bin/env bash
# Installs what the named groups lack, and nothing if they lack nothing.
#
# Debian starts and enables a server as soon as its package is installed. So
# servers such as Redis are only unpacked, into .tools/ beside the Go tools.
# Packages of another Debian release go into the user's cache directory.
set -euo pipefail

readonly golangci_lint=github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
readonly apidiff=golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
readonly helm=helm.sh/helm/v4/cmd/helm@v4.3.2
readonly govulncheck=golang.org/x/vuln/cmd/govulncheck@v1.10.0
readonly openstack_provider=github.com/terraform-provider-openstack/terraform-provider-openstack/v3@v3.4.0

readonly keystone_packages=(python3-keystone uwsgi-core uwsgi-plugin-python3 python3-pymysql python3-memcache)
# apache2-bin is the server without the service.
readonly apache_packages=(apache2-bin libapache2-mod-wsgi-py3 libapache2-mod-auth-openidc)
readonly codenames=([12]=bookworm [13]=trixie)

dev=$(cd "$(dirname "$0")" && pwd)
tools=${dev%/*}/.tools
roots=${XDG_CACHE_HOME:-$HOME/.cache}/oauth-proxy-sandbox
host=$(cut -d. -f1 /etc/debian_version 2>/dev/null || true)
PATH=$tools/bin:$PATH:/usr/sbin

packages=()                 # Debian packages to install
servers=()                  # programs to unpack, as name:package:path
go_tools=()                 # Go commands to build, as path@version
conda_programs=()           # programs that Debian lacks, as name:package of conda-forge
declare -A root_packages=() # by root, the packages to unpack into it

say() { printf 'install: %s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null; }

program() { has "$1" || packages+=("$2"); }
file() { [[ -e $1 ]] || packages+=("$2"); }
installed() { [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]] || packages+=("$1"); }
server() { has "$1" || servers+=("$1:$2:$3"); }

# Debian's modules belong to /usr/bin/python3, which may not be first on the path.
python_module() {
	/usr/bin/python3 -c "import importlib.util as u, sys; sys.exit(not u.find_spec('$1'))" 2>/dev/null || packages+=("$2")
}

go_tool() {
	local path=${1%@*} version=${1#*@v} found
	path=${path%/v[0-9]} # A command at the top of a module is not named after its major version.
	if found=$(command -v "${path##*/}"); then
		# A released binary states its version; one from go install records it.
		found=$("$found" version 2>/dev/null || true; go version -m "$found" 2>/dev/null | grep -E '^\s+mod\s' || true)
		grep -qwF -e "$version" -e "v$version" <<<"$found" && return
	fi
	go_tools+=("$1")
}

# into_root ROOT PACKAGE... wants the packages unpacked. A root's name begins with its Debian release.
into_root() {
	local package
	for package in "${@:2}"; do
		grep -qsxF "$package" "$roots/debian-$1/packages" || root_packages[$1]+=" $package"
	done
}

# from_debian RELEASE PACKAGE... wants the packages as that release has them:
# installed if it is this machine's release, and otherwise in a root of its own.
from_debian() {
	local release=$1 package
	for package in "${@:2}"; do
		if [[ $release == "$host" ]]; then
			installed "$package"
		else
			into_root "$release" "$package"
		fi
	done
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
		# What the sandbox's variables choose instead.
		[[ -z ${SANDBOX_KEYSTONE-} ]] || inspect "keystone$SANDBOX_KEYSTONE"
		[[ ${SANDBOX_SERVER-} != apache* ]] || inspect apache
		[[ -z ${SANDBOX_REDIS-} ]] || inspect "$SANDBOX_REDIS"
		;;
	apache) for package in "${apache_packages[@]}"; do installed "$package"; done ;;
	balancers)
		server haproxy haproxy usr/sbin/haproxy
		server caddy caddy usr/bin/caddy
		;;
	keystone22) from_debian 12 "${keystone_packages[@]}" "${apache_packages[@]}" ;;
	keystone27) from_debian 13 "${keystone_packages[@]}" "${apache_packages[@]}" ;;
	redis7) if [[ $host == 12 ]]; then server redis-server redis-tools usr/bin/redis-check-rdb; else from_debian 12 redis-server; fi ;;
	redis8) if [[ $host == 13 ]]; then server redis-server redis-tools usr/bin/redis-check-rdb; else from_debian 13 redis-server; fi ;;
	valkey8) if [[ $host == 13 ]]; then server valkey-server valkey-tools usr/bin/valkey-check-rdb; else from_debian 13 valkey-server; fi ;;
	openstack) from_debian 13 python3-tempest keystone-tempest-plugin python3-placement ;;
	swift)
		from_debian 13 python3-swift python3-keystonemiddleware
		program rclone rclone
		program restic restic
		;;
	sso)
		for part in keystone22 keystone27 apache; do inspect "$part"; done
		program firefox-esr firefox-esr
		installed libapache2-mod-auth-mellon
		# Debian 13 lacks SimpleSAMLphp, and on 12 it would install Apache's service.
		into_root 12-saml simplesamlphp php-cli php-xml php-mbstring
		;;
	matrix) for part in cloud clients keystone22 keystone27 redis7 redis8 valkey8 openstack swift sso browser; do inspect "$part"; done ;;
	clients)
		python_module openstackclient python3-openstackclient
		python_module keystonemiddleware python3-keystonemiddleware
		python_module requests_oauthlib python3-requests-oauthlib
		program jq jq
		;;
	race)
		program gcc gcc
		file /usr/include/stdlib.h libc6-dev
		;;
	browser) program chromium chromium ;;
	bench) server nginx nginx usr/sbin/nginx ;;
	image) program buildah buildah ;;
	compat)
		program git git
		server redis-server redis-tools usr/bin/redis-check-rdb
		go_tool "$apidiff"
		;;
	helm) go_tool "$helm" ;;
	promtool) if [[ $host == 12 ]]; then server promtool prometheus usr/bin/promtool; else server promtool promtool usr/bin/promtool; fi ;;
	vuln) go_tool "$govulncheck" ;;
	opentofu)
		has tofu || conda_programs+=(tofu:opentofu)
		go_tool "$openstack_provider"
		;;
	packer) program packer packer ;;
	lint)
		program shellcheck shellcheck
		go_tool "$golangci_lint"
		;;
	*)
		say "no group is named '$1'; there are: $(sed -n 's/^\t\([a-z0-9]*\)).*/\1/p' "$0" | xargs)"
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
		say "this machine lacks what Debian calls: $lacking"
		say "there is no apt-get to install that with. Run this in Debian 12 or 13, such as the container image golang: the README shows how."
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

libraries_of() { apt-cache depends "$1" | awk '$1 == "Depends:" && $2 ~ /^lib/ && $2 !~ /^libjs-/ { print $2 }'; }

unpack() {
	local name=$1 package=$2 path=$3 scratch
	say "unpacking $name from Debian's $package into .tools/bin"
	scratch=$(mktemp -d)
	((EUID != 0)) || chown _apt "$scratch" # The user as whom apt downloads.
	(cd "$scratch" && apt-get -qq download "$package" && dpkg-deb --extract ./*.deb files)
	install -D "$scratch/files/$path" "$tools/bin/$name"
	rm -rf "$scratch"
}

install_from_conda() {
	local name=$1 package=$2
	if ! has micromamba; then
		say "this machine lacks $name, and Debian has no package of it. Put $name or micromamba on the path, and try again."
		exit 1
	fi
	say "installing conda-forge's $package into .tools"
	micromamba create --quiet --yes --prefix "$tools/$package" --override-channels --channel conda-forge "$package"
	mkdir -p "$tools/bin"
	ln -sf "../$package/bin/$name" "$tools/bin/$name"
}

# Reads apt's output, and reports now and then how far it is.
show_progress() {
	local line unpacked=0 configured=0
	while read -r line; do
		case $line in
		Unpacking*) ((++unpacked % 50)) || say "unpacked $unpacked packages" ;;
		'Setting up'*) ((++configured % 50)) || say "set up $configured of $unpacked packages" ;;
		esac
	done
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
	say "downloading and installing ${packages[*]}"
	hold_services
	log=$(mktemp)
	if ! apt_get install -y --no-install-recommends --no-upgrade "${packages[@]}" 2>&1 | tee "$log" | show_progress; then
		tail -n 40 "$log" >&2
		exit 1
	fi
	rm "$log"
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
for root in "${!root_packages[@]}"; do
	release=${root%%-*}
	if ! has apt-get; then
		say "it takes apt-get to fetch packages of Debian $release. Run this in Debian 12 or 13: the README shows how."
		exit 1
	fi
	# The mirror is read from apt's lists, which a new machine may lack.
	[[ -n $(apt-get indextargets 'Label: Debian') ]] || apt_get update
	read -ra wanted <<<"${root_packages[$root]}"
	"$dev/debian-root.sh" "$roots/debian-$root" "${codenames[release]}" "${wanted[@]}"
done
for entry in "${conda_programs[@]}"; do
	install_from_conda "${entry%:*}" "${entry#*:}"
done
for tool in "${go_tools[@]}"; do
	say "building $tool into .tools/bin, which takes a few minutes"
	GOBIN=$tools/bin CGO_ENABLED=0 go install "$tool"
done
