//go:build e2e

package clients

// differences has one entry for each row of the table in docs/compatibility.md,
// which gives the reason. The key is how the row starts. Each pattern is for
// whole lines of mismatches, and must match at least one.
var differences = map[string][]string{
	"A replay":                       {`(request token|mint) replayed: status: 201 -> 401`, `mint (by another consumer|with a wrong body hash|of a disabled user): status: 201 -> 401`},
	"A grant or login":               {`authorize a second time: status: 200 -> 409`, `authorize with no roles: status: 200 -> 400`, `mint with a second method: status: 201 -> 400`},
	"A user's own access tokens":     {`(list grants|get grant|list roles|get role) by its user: status: 403 -> 200`},
	"An OAuth token lists":           {`use: lists credentials: status: 200 -> 403`},
	"An OAuth token logs in":         {`use: is rescoped: status: 403 -> 201`},
	"The user loses one":             {`mint with one role lost: status: 201 -> 401`, `use: validated with one role lost: status: 200 -> 404`},
	"The user has multi-factor":      {`mint under multi-factor rules: status: 401 -> 201`},
	"The less usual":                 {`(request token|authorize|list grants|mint) leniently, .*: status: (40[0145]|500) -> 20[01]`},
	"`oauth_callback_confirmed`":     {`request token( .*)?: form oauth_callback_confirmed: none -> true`},
	"`created_at`":                   {`(list grants|get grant)( .*)?: json access_tokens?\S*\.(created_at|last_used_at|label|roles\.0|state|ended_at): none -> .*`},
	"A request token for an unknown": {`request token for an unknown project: status: 404 -> 201`},
	"Unknown, used or revoked": {
		`request token of no consumer: status: 404 -> 401`, `mint of no consumer: status: 0 -> 401`, `(request token|exchange) an hour ago: status: 400 -> 401`,
		`exchange (a second time|of no request token): status: 404 -> 401`, `mint (of no access token|after delete consumer|after revoke): status: 404 -> 401`,
		`use: reads its user after (delete consumer|revoke): status: 404 -> 401`,
	},
	"Malformed requests": {
		`(request token|exchange|mint) unsigned: status: 500 -> 400`, `(request token|exchange|mint) with two nonces: status: 401 -> 400`,
		`mint with (HMAC-MD5|no nonce|version 2.0): status: 401 -> 400`,
		`(create consumer|mint) as text: status: 400 -> 415`, `get role under another user: status: 401 -> 404`,
	},
	"A consumer's attributes": {
		`create consumer without (consumer|a body): status: 201 -> 400`, `update consumer of another attribute: status: 200 -> 400`,
		`create consumer with - and : in names: json consumer\.(a_b|c_d): \d -> none`, `create consumer with - and : in names: json consumer\.(a-b|c:d): none -> \d`,
	},
	"The form of errors": {
		`.*: json error\.message: ".+" -> ".+"`,
		`(create consumer with too large a body|get consumer with a longer path): (body|header Content-Type): .*`,
		`create consumer with too large a body: header (Vary|X-Openstack-Request-Id): none -> .*`,
		`(create consumer with too large a body|get consumer with a longer path|get consumer by PUT|list grants by DELETE): json (error\.\w+: none -> .*|message: .* -> none)`,
		`get consumer by PUT: header Allow: DELETE, GET, HEAD, OPTIONS, PATCH, POST -> DELETE, GET, HEAD, OPTIONS, PATCH`,
		`request token by GET: status: 0 -> 400`,
	},
	"`Cache-Control`": {`.*: header Cache-Control: none -> no-store`},
	"CORS": {
		`get consumer from another origin: header Access-Control-[\w-]+: .* -> none`,
		`get consumer from another origin: header Vary: Origin, X-Auth-Token -> X-Auth-Token`, `get consumer by OPTIONS: status: 200 -> 204`,
	},
}
