package main

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestExecGivesOnlyThisLoginsCredentials(t *testing.T) {
	r := published(t)
	r.write("clouds.yaml", "clouds:\n  work: {auth_type: v3applicationcredential, regions: [north, south], interface: internal}\n")
	r.run(urlLogin, 0)
	r.env = map[string]string{"LANG": "C", "OS_VERSION": "12", "OS_COMPUTE_API_VERSION": "2.90", "OS_REGION_NAME": "south", "OS_IDENTITY_API_VERSION": "2"}
	for name := range strings.FieldsSeq(`OS_CLOUD OS_AUTH_URL OS_AUTH_TYPE OS_AUTH_TOKEN OS_TOKEN OS_USERNAME OS_PASSWORD OS_USER_DOMAIN_NAME OS_TENANT_NAME
		OS_PROJECT_ID OS_DEFAULT_DOMAIN OS_SYSTEM_SCOPE OS_TRUST_ID OS_STORAGE_URL OS_APPLICATION_CREDENTIAL_NAME OS_APPLICATION_CREDENTIAL_ID OS_ACCESS_SECRET ST_KEY OS_INSECURE`) {
		r.env[name] = "old"
	}
	r.run("exec --os-cloud work sh -c --insecure", 0)
	r.called("/", false)
	same(t, r.became.args, []string{"sh", "-c", "--insecure"})
	same(t, slices.Sorted(slices.Values(r.became.environ)), []string{
		"LANG=C", "OS_APPLICATION_CREDENTIAL_ID=oauth1-grant1", "OS_APPLICATION_CREDENTIAL_SECRET=osoauth_1", "OS_AUTH_TYPE=v3applicationcredential",
		"OS_AUTH_URL=" + r.url + "/v3", "OS_COMPUTE_API_VERSION=2.90", "OS_ENDPOINT_TYPE=internal", "OS_IDENTITY_API_VERSION=3", "OS_INTERFACE=internal",
		"OS_REGION_NAME=south", "OS_VERSION=12",
	})
	r.run("exec --os-cloud work -- no-such-program", exitNotFound, "no-such-program was not found")
	r.run("exec --os-cloud work -- "+r.dir+"/clouds.yaml", exitCannotRun, "permission denied")

	r.run("env --os-cloud work", 0, "unset OS_TOKEN\n", "unset OS_CLOUD\n", "export OS_APPLICATION_CREDENTIAL_SECRET=osoauth_1\n")
	r.silentOn("unset OS_VERSION")
	same(t, decode[map[string]string](t, r.run("env --os-cloud work -f json", 0))["OS_REGION_NAME"], "south")
	same(t, r.entryIn(r.run("env --os-cloud work -f yaml", 0), "work").Auth["application_credential_secret"], "osoauth_1")
}

func TestOnlyAGrantIsHandedOut(t *testing.T) {
	r := newRig(t)
	r.run("env", exitFailure, "no login is saved")
	r.write("clouds.yaml", `clouds:
  password: {auth: {auth_url: "https://a", username: u, password: hunter2}}
  keystones: {auth_type: v3applicationcredential, auth: {auth_url: "https://a", application_credential_id: abc, application_credential_secret: hunter2}}
`)
	before := r.files()
	for _, name := range []string{"password", "keystones"} {
		for _, command := range []string{"env", "status", "logout"} {
			r.run(command+" --os-cloud "+name, exitFailure, "is not a login by os-oauth")
			r.silentOn("hunter2")
		}
		r.run("login $URL --os-cloud "+name, exitFailure, "did not write")
	}
	r.run("status", exitFailure, "no login is saved")
	r.hasFiles(before)
}

func TestUseWarnsOfANearEndAndOfPlainHTTP(t *testing.T) {
	r := published(t)
	r.write("clouds.yaml", "clouds:\n  home: {auth: {password: p}}\n")
	r.run(urlLogin, 0)
	for _, c := range []struct {
		age, left time.Duration
		warning   string
	}{
		{time.Hour, 7 * time.Hour, ""},
		{7 * time.Hour, time.Hour, "this login ends at"},
		{26 * 24 * time.Hour, 4 * 24 * time.Hour, ""},
		{28 * 24 * time.Hour, 2 * 24 * time.Hour, "this login ends at"},
		{time.Hour, -time.Minute, "this login expired at"},
	} {
		r.write("secure.yaml", "clouds: {work: {auth: {application_credential_id: oauth1-g, application_credential_secret: s}, os_oauth: {created_at: '"+
			time.Now().Add(-c.age).Format("2006-01-02 15:04:05Z07:00")+"', expires_at: '"+time.Now().Add(c.left).Format(time.RFC3339)+"'}}}")
		for _, line := range []string{"token", "exec true"} {
			if r.run(line, 0, c.warning); c.warning == "" {
				r.silentOn("Warning")
			}
		}
	}
	r.run("exec --os-auth-url http://cloud.example true", 0, "is not https")
}

func TestStatusSaysWhyALoginStoppedAndWhatToDo(t *testing.T) {
	r := published(t)
	r.run(urlLogin+" --label laptop", 0)
	r.run("status", 0, "State    active", "alice (me)", "Lab ("+projectID+")", "member, reader", `"laptop"`, "Ends     2031-06-1")
	for answer, want := range map[string][2]string{
		refusal("grant_expired", "It expired."):        {"expired", "os-oauth login --os-cloud work"},
		refusal("grant_revoked", "It was revoked."):    {"revoked", "os-oauth login --os-cloud work"},
		refusal("trust_gone", "It is gone."):           {"revoked", "os-oauth login --os-cloud work"},
		refusal("trust_suspended", "It has paused."):   {"paused", "/v3/OS-OAUTH1/applications to see what the grant lacks"},
		refusal("consumer_disabled", "Disabled."):      {"paused", "Ask the cloud's operator"},
		refusal("application_credentials_off", "Off."): {"paused", "--signed"},
		"401 {}": {"refused", "os-oauth login --os-cloud work"},
		"503 {}": {"unknown", "may be fine"},
	} {
		r.answer(loginRoute, answer)
		got := decode[[]shownLogin](t, r.run("status work -f json", exitFailure, want[1]))[0]
		same(t, []string{string(got.State), got.UserName, got.ProjectName, got.Label}, []string{want[0], "alice", "Lab", "laptop"})
		if want[0] != "unknown" {
			r.run("token --os-cloud work", exitFailure, want[1])
		}
	}
}

func TestStatusShowsOldEntriesBrokenOnesAndTheEnvironments(t *testing.T) {
	r := newRig(t)
	r.write("clouds.yaml", `clouds:
  old: {auth_type: v3oauth1, auth: {auth_url: "`+r.url+`/v3", consumer_key: k}, os_oauth: {project: "", roles: [], user: me}}
  elsewhere: {auth_type: v3oauth1, auth: {auth_url: "`+r.url+`/v3", consumer_key: k}, os_oauth: {project: ""}}
`)
	r.write("secure.yaml", "clouds: {old: {auth: {consumer_secret: s, access_key: 0123456789abcdef, access_secret: s}}}")
	r.run("status", exitFailure, "has no grant in the secure.yaml", "Grant    01234567\n")
	r.run("status --os-cloud old", 0, "active")
	r.silentOn("Ends")
	r.run("exec --os-cloud old true", 0, "signed login")
	same(t, slices.Contains(r.became.environ, "OS_ACCESS_KEY=0123456789abcdef"), true)

	r.env = map[string]string{"OS_AUTH_URL": r.url, "OS_APPLICATION_CREDENTIAL_ID": "oauth1-ci", "OS_APPLICATION_CREDENTIAL_SECRET": "s"}
	r.run("status", 0, "from the OS_* variables")
}
