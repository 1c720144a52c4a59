package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// twoClouds returns two clouds that publish the same key, as seen from one machine.
// The second knows no grant of the first.
func twoClouds(t *testing.T) (own, other *rig) {
	t.Helper()
	own, other = published(t), published(t)
	other.dir, other.env, other.grants = own.dir, own.env, 4
	other.answer(giveUpRoute, "401 {}")
	return own, other
}

// twoRegions is twoClouds as the regions north and south of one entry, after a login under north.
func twoRegions(t *testing.T) (north, south *rig) {
	t.Helper()
	north, south = twoClouds(t)
	north.write("clouds.yaml", `clouds:
  work:
    auth_type: v3applicationcredential
    regions:
      - {name: north, values: {auth: {auth_url: "`+north.url+`/v3"}}}
      - {name: south, values: {auth: {auth_url: "`+south.url+`/v3"}}}
`)
	north.run("login --os-cloud work", 0)
	north.env["OS_REGION_NAME"] = "south"
	return north, south
}

// edit replaces what matches the pattern in a file.
func (r *rig) edit(name, pattern, replacement string) {
	content, _ := os.ReadFile(filepath.Join(r.dir, name))
	r.write(name, regexp.MustCompile(pattern).ReplaceAllString(string(content), replacement))
}

func TestAHostThatPublishesTheSameKeyIsAnotherCloud(t *testing.T) {
	for _, line := range []string{"login $URL --force", "login --os-auth-url $URL"} {
		own, other := twoClouds(t)
		own.env["OS_CLOUD"] = "work"
		own.run("login $URL", 0)
		before := own.files()
		other.run("login $URL", exitFailure, "a login to another cloud")
		own.hasFiles(before)

		other.run(line, 0, "The earlier grant is revoked.")
		other.called("grant1", false)
		other.called("requested_project_id", false)
		own.called(giveUpCall+"grant1", true)
	}
}

func TestAnEntrysOwnConsumerDoesNotMakeAnotherHostTheSameCloud(t *testing.T) {
	own, other := twoClouds(t)
	other.answer("GET /OS-OAUTH1/login", "404 {}")
	own.run(firstLogin, 0)
	other.run(urlLogin, exitFailure, "a login to another cloud")
	other.run("login --os-cloud work --os-auth-url $URL", 0, "Asking as before")
	other.called("grant1", false)
	own.called(giveUpCall+"grant1", true)
}

func TestAGrantIsGivenUpWhereItWasIssued(t *testing.T) {
	for _, line := range []string{"logout --os-cloud work", "login --os-cloud work"} {
		north, south := twoRegions(t)
		south.run(line, 0, "grant is revoked")
		south.called("grant1", false)
		north.called(giveUpCall+"grant1", true)
	}
}

func TestAGrantIsNotUsedAtAnotherAddress(t *testing.T) {
	north, south := twoRegions(t)
	for _, line := range []string{"status", "status work", "token", "env", "exec true", "grant list", "grant list --os-cloud work"} {
		south.run(line, exitFailure, "was issued by "+north.url, "OS_REGION_NAME", "--os-auth-url")
		south.called("/", false)
		south.silentOn("osoauth_1")
	}
	south.run("status --os-auth-url $URL", exitUsage, "name one login")
	south.called("/", false)
}

func TestALoginCanFollowACloudThatHasMoved(t *testing.T) {
	old, moved := twoClouds(t)
	old.run(urlLogin, 0)
	old.answer(giveUpRoute, "502 {}")
	old.edit("clouds.yaml", regexp.QuoteMeta(old.url), moved.url)
	moved.run("status work --os-auth-url $URL", 0, "Warning", "was issued by "+old.url)
	moved.run("token --os-cloud work --os-auth-url $URL", 0, "the-token")
	moved.run("logout --os-cloud work", exitFailure, "the entry stays", "--os-auth-url")

	// A refusal from another address does not show that the grant has ended.
	moved.run("logout --os-cloud work --os-auth-url $URL", exitFailure, "the entry stays")
	moved.called("osoauth_1", false)
	moved.answer(giveUpRoute, "204 ")
	moved.run("logout --os-cloud work --os-auth-url $URL", 0, "The grant is revoked")

	old.run(urlLogin, 0)
	moved.run(urlLogin+" --force", 0, "could not be revoked", "If the cloud has moved", moved.url+"/v3/OS-OAUTH1/applications")
	moved.run("status", 0)
}

func TestAnotherSpellingOrAnOlderEntryIsTheSameCloud(t *testing.T) {
	r := published(t)
	r.run(urlLogin, 0)
	r.edit("clouds.yaml", "/v3", "/")
	r.run("status", 0)
	r.edit("secure.yaml", ` *auth_url: .*\n`, "")
	r.run("status", 0)
	r.run(urlLogin, 0, "The earlier grant is revoked.")
}

func TestAnotherAddressInheritsNoTLSSettings(t *testing.T) {
	lab, prod := twoClouds(t)
	lab.env["OS_CERT"], lab.env["OS_KEY"] = "lab.crt", "lab.key"
	lab.run(urlLogin+" --insecure --os-cacert lab.pem", 0)
	clear(lab.env)
	lab.run(urlLogin+" --print", 0, "OS_INSECURE", "certificates too")

	prod.run(urlLogin+" --print", 0)
	prod.silentOn("OS_INSECURE")
	prod.silentOn("certificates too")
	prod.run(urlLogin+" --force", 0)
	prod.silentOn("not verified")
	if files := prod.files(); strings.Contains(files, "verify") || strings.Contains(files, "lab.") {
		t.Errorf("the files are:\n%s", files)
	}
}
