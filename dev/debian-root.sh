#!/usr/bin/env bash
# Unpacks packages of another Debian release into a directory, so that their
# programs can run on this machine. dev/install.sh calls it.
#
#   dev/debian-root.sh DIRECTORY CODENAME PACKAGE...
#
# No package script runs and nothing is mounted, so it needs no privileges.
# DIRECTORY/run holds a starter for each program that the sandbox uses. It runs
# the program with the loader, the libraries and the Python of that release.
set -euo pipefail

readonly programs=(
	usr/bin/python3 usr/bin/uwsgi-core usr/bin/keystone-manage usr/bin/placement-manage
	usr/bin/redis-server usr/bin/valkey-server usr/sbin/apache2 usr/bin/php8.2
)

root=$1 codename=$2
shift 2

say() { printf 'install: %s\n' "$*" >&2; }

# The private apt has apt's default checks, and this machine's mirror and proxy.
configure_apt() {
	local mirror
	# shellcheck disable=SC2016 # apt fills it in.
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
	if [[ -z $mirror ]]; then
		say "apt knows no Debian mirror to get $codename from. Run apt-get update, and try again."
		exit 1
	fi
	mkdir -p "$root"/.apt/{etc/apt/{apt.conf.d,preferences.d},var/lib/apt/lists/partial,var/cache/apt/archives/partial}
	touch "$root/.apt/status" "$root/.apt/unpacked"
	echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $codename main" >"$root/.apt/etc/apt/sources.list"
	{
		apt-config dump | grep -i '^Acquire::.*proxy' || true
		echo "Dir \"$root/.apt\"; Dir::State::status \"$root/.apt/status\";"
		echo "Acquire::Languages \"none\"; Acquire::Retries \"3\"; APT::Sandbox::User \"$(id -un)\";"
	} >"$root/.apt/apt.conf"
	export APT_CONFIG=$root/.apt/apt.conf
}

unpack() {
	local debs deb count=0
	mapfile -t debs < <(find "$root/.apt/var/cache/apt/archives" -maxdepth 1 -name '*.deb' -printf '%f\n' | grep -vxFf "$root/.apt/unpacked")
	for deb in "${debs[@]}"; do
		dpkg-deb --fsys-tarfile "$root/.apt/var/cache/apt/archives/$deb" |
			tar -x -C "$root" --no-same-owner --no-same-permissions --keep-directory-symlink --exclude=./usr/share/{doc,man,locale}
		echo "$deb" >>"$root/.apt/unpacked"
		((++count % 50)) || say "unpacked $count of ${#debs[@]} packages"
	done
}

# In Debian 12, the package's script makes this link.
link_uwsgi_plugin() {
	local plugin
	for plugin in "$root"/usr/lib/uwsgi/plugins/python3[0-9]*_plugin.so; do
		[[ ! -e $plugin ]] || ln -sfn "${plugin##*/}" "${plugin%/*}/python3_plugin.so"
	done
}

write_starters() {
	local libraries loader program starter command
	loader=$(find "$root/usr/lib" -mindepth 2 -maxdepth 2 -name 'ld-linux*.so.*' -print -quit)
	libraries=${loader%/*}
	mkdir -p "$root/run"
	for program in "${programs[@]}"; do
		[[ -e $root/$program ]] || continue
		starter=$root/run/${program##*/}
		starter=${starter%-core} # uwsgi is a link that its package's script would make.
		command=("$loader" --inhibit-cache --library-path "$libraries" --argv0 "$starter" "$root/$program")
		[[ $(head -c 2 "$root/$program") != '#!' ]] || command=("$root/run/python3" "$root/$program")
		{
			echo '#!/bin/bash'
			printf 'export PYTHONHOME=%q OPENSSL_MODULES=%q GCONV_PATH=%q\n' "$root/usr" "$libraries/ossl-modules" "$libraries/gconv"
			echo "exec $(printf '%q ' "${command[@]}")\"\$@\""
		} >"$starter.new"
		chmod 755 "$starter.new"
		mv "$starter.new" "$starter"
	done
}

mkdir -p "$root"/usr/{bin,sbin,lib,lib64}
exec 9>"$root.lock"
flock 9 # Clones share the directory.
for directory in bin sbin lib lib64; do
	ln -sfn "usr/$directory" "$root/$directory"
done
configure_apt
say "downloading $* from Debian $codename into $root"
apt-get -qq --error-on=any update
apt-get -qq install --download-only -y --no-install-recommends "$@"
unpack
link_uwsgi_plugin
write_starters
printf '%s\n' "$@" >>"$root/packages"
