//go:build e2e

package clients

// differences has one entry for each row of the table in docs/compatibility.md,
// which gives the reason. The key is how the row starts. Each pattern is for
// whole lines of mismatches, and must match at least one.
var differences = map[string][]string{
	"A replay":                       {`(6|14) replayed: status: 201 -> 401`, `14 (by another consumer|with a wrong body hash|of a disabled user): status: 201 -> 401`},
	"A grant or login":               {`7 a second time: status: 200 -> 409`, `7 with no roles: status: 200 -> 400`, `14 with a second method: status: 201 -> 400`},
	"A user's own access tokens":     {`(9|10|12|13) by its user: status: 403 -> 200`},
	"An OAuth token lists":           {`use: lists credentials: status: 200 -> 403`},
	"The user loses one":             {`14 with one role lost: status: 201 -> 401`, `use: validated with one role lost: status: 200 -> 404`},
	"The user has multi-factor":      {`14 under multi-factor rules: status: 401 -> 201`},
	"The less usual":                 {`(6|7|9|14) leniently, .*: status: (40[0145]|500) -> 20[01]`},
	"`oauth_callback_confirmed`":     {`6( .*)?: form oauth_callback_confirmed: none -> true`},
	"`created_at`":                   {`(9|10)( .*)?: json access_tokens?\S*\.(created_at|last_used_at): none -> .*`},
	"A request token for an unknown": {`6 for an unknown project: status: 404 -> 201`},
	"Unknown, used or revoked": {
		`6 of no consumer: status: 404 -> 401`, `14 of no consumer: status: 0 -> 401`, `(6|8) an hour ago: status: 400 -> 401`,
		`8 (a second time|of no request token): status: 404 -> 401`, `14 (of no access token|after 5|after 11): status: 404 -> 401`,
		`use: reads its user after (5|11): status: 404 -> 401`,
	},
	"Malformed requests": {
		`(6|8|14) unsigned: status: 500 -> 400`, `(6|8|14) with two nonces: status: 401 -> 400`,
		`14 with (HMAC-MD5|no nonce|version 2.0): status: 401 -> 400`,
		`(1|14) as text: status: 400 -> 415`, `13 under another user: status: 401 -> 404`,
	},
	"A consumer's attributes": {
		`1 without (consumer|a body): status: 201 -> 400`, `4 of another attribute: status: 200 -> 400`,
		`1 with - and : in names: json consumer\.(a_b|c_d): \d -> none`, `1 with - and : in names: json consumer\.(a-b|c:d): none -> \d`,
	},
	"The form of errors": {
		`.*: json error\.message: ".+" -> ".+"`,
		`(1 with too large a body|3 with a longer path): (body|header Content-Type): .*`,
		`1 with too large a body: header (Vary|X-Openstack-Request-Id): none -> .*`,
		`(1 with too large a body|3 with a longer path|3 by PUT|9 by DELETE): json (error\.\w+: none -> .*|message: .* -> none)`,
		`3 by PUT: header Allow: DELETE, GET, HEAD, OPTIONS, PATCH, POST -> DELETE, GET, HEAD, OPTIONS, PATCH`,
		`6 by GET: status: 0 -> 400`,
	},
	"`Cache-Control`": {`.*: header Cache-Control: none -> no-store`},
	"CORS": {
		`3 from another origin: header Access-Control-[\w-]+: .* -> none`,
		`3 from another origin: header Vary: Origin, X-Auth-Token -> X-Auth-Token`, `3 by OPTIONS: status: 200 -> 204`,
	},
}
