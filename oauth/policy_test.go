package oauth

import "testing"

func TestPolicyGoesByScopeRolesAndMethods(t *testing.T) {
	type rights struct{ change, read, authorize, others bool }
	policy := Policy{AdminRoles: []string{"admin"}, ReaderRoles: []string{"reader"}, ExtraAuthMethods: []string{"webauthn"}}
	const (
		password, project, system = `"methods":["password"],`, `"project":{"id":"p"},`, `"system":{"all":true},`
		admin, reader             = `"roles":[{"name":"Admin"}],`, `"roles":[{"name":"reader"}],`
	)
	for fields, want := range map[string]rights{
		password + project + admin:                                   {true, true, true, true},
		password + system + admin:                                    {true, true, true, true},
		password + `"domain":{"id":"d"},` + admin:                    {authorize: true},
		password + system + reader:                                   {read: true, authorize: true},
		password + project + reader:                                  {authorize: true},
		`"methods":["token","password","totp"],`:                     {authorize: true},
		`"methods":["webauthn"],`:                                    {authorize: true},
		`"methods":[],`:                                              {},
		`"methods":["token","oauth1"],`:                              {},
		`"methods":["ec2credential"],`:                               {},
		`"methods":["application_credential"],` + project + admin:    {change: true, read: true},
		password + project + admin + `"OS-TRUST:trust":{"id":"t"}, `: {change: true, read: true},
	} {
		caller := policy.caller(Token{JSON: []byte(`{"token":{` + fields + `"user":{"id":"u"}}}`)})
		_, changeErr := policy.consumerScope(caller, true)
		_, readErr := policy.consumerScope(caller, false)
		got := rights{changeErr == nil, readErr == nil, caller.mayAuthorize() == nil, caller.mayManageTokensOf("other") == nil}
		if got != want {
			t.Errorf("%s\ngot %+v, want %+v", fields, got, want)
		}
	}
}

func TestTheZeroCallerMayDoNothing(t *testing.T) {
	_, err := Policy{UserConsumers: true}.consumerScope(Caller{}, false)
	if err == nil || (Caller{}).mayAuthorize() == nil || (Caller{}).mayManageTokensOf("") == nil {
		t.Error("it is allowed something")
	}
}
