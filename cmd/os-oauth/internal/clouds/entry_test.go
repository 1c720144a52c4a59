package clouds

import (
	"os"
	"testing"
)

var unsignedLogin = Login{
	Endpoint: someLogin.Endpoint, Consumer: someLogin.Consumer, Access: someLogin.Access, Credential: Credentials{"oauth1-0123", "osoauth_s"},
	Project: "p", Roles: []string{"reader"}, UserID: "u", TTL: 60, Published: true, Label: "me@here",
}

func TestTheRegionDecidesWhereCredentialsGo(t *testing.T) {
	m := newMachine(t, map[string]string{
		"etc/clouds-public.yaml": "public-clouds: {vendor: {regions: [east, west], auth: {auth_url: 'https://{region_name}'}}}",
		"user/clouds.yaml": `clouds:
  values:
    auth: {auth_url: "https://north", username: me}
    regions: [north, {name: south, values: {auth: {auth_url: "https://south"}}}]
  pattern: {auth: {auth_url: "https://{region_name}"}, regions: [north, south]}
  open: {auth: {auth_url: "https://{region_name}"}}
  profiled: {profile: vendor}
  plain: {auth: {auth_url: "https://one"}, region_name: north}
  broken: {regions: [{values: {}}]}
`,
	})
	for _, c := range [][3]string{
		{"values", "", "north"}, {"values", "south", "south"}, {"pattern", "", "north"}, {"pattern", "south", "south"},
		{"open", "south", "south"}, {"profiled", "", "east"}, {"profiled", "west", "west"}, {"plain", "south", "one"},
	} {
		m.env["OS_REGION_NAME"] = c[1]
		same(t, c[0]+" in "+c[1], m.load(c[0]).AuthURL, "https://"+c[2])
	}
	m.env["OS_REGION_NAME"] = "South"
	for name, cause := range map[string]string{"values": "north, south", "pattern": "north, south", "broken": "line 9"} {
		_, err := m.Load(name, "")
		failsWith(t, err, cause)
	}
}

func TestACloudsFileThatCannotBeWrittenNeedsNoChange(t *testing.T) {
	for entry, login := range map[string]Login{
		"{auth_type: v3oauth1, auth: {auth_url: 'https://cloud.example:5000/v3/', consumer_key: ck}}":                             someLogin,
		"{auth_type: v3applicationcredential, auth: {auth_url: 'https://cloud.example:5000/v3'}, os_oauth: {ttl: 5, roles: [a]}}": unsignedLogin,
	} {
		// No permission stops root. A JSON file with a comment is read, and is never written.
		public := "# managed\nclouds: {work: " + entry + "}\n"
		m := newMachine(t, map[string]string{"user/clouds.json": public})
		for range 3 {
			m.save(login, false)
			got := m.open("work").Login
			got.AuthURL = login.AuthURL
			same(t, "the login", got, login)
			login.TTL, login.Roles, login.CACert = 0, []string{"member"}, "/etc/own-ca.pem"
		}
		m.check(m.open("work").Remove())
		same(t, "the files", m.files(), map[string]string{"user/clouds.json": public, "user/secure.yaml": "clouds: {}\n"})
		login.AuthURL = "https://other/v3"
		failsWith(t, m.open("work").CheckSave(login, false), "cannot write")
	}
}

func TestTerraformFindsFilesInFewerPlaces(t *testing.T) {
	m := newMachine(t, map[string]string{"account/.config/keep": ""})
	m.AccountHome = m.path("account")
	m.save(unsignedLogin, false)
	same(t, "under another home", m.open("work").HiddenFromTerraform(), []string{m.path("user/clouds.yaml"), m.path("user/secure.yaml")})
	m.env["OS_CLIENT_CONFIG_FILE"], m.env["OS_CLIENT_SECURE_FILE"] = m.path("user/clouds.yaml"), m.path("user/secure.yaml")
	same(t, "named by variables", m.open("work").HiddenFromTerraform(), []string{m.path("user/secure.yaml")})
	m.check(os.Symlink(m.path("user"), m.path("account/.config/openstack")))
	same(t, "in the account's home", m.open("work").HiddenFromTerraform(), nil)
}
