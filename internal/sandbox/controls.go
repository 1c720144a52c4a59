package sandbox

import (
	"net/http"
	"strconv"
)

// ChangeSettings takes the members of "settings", as in `"enabled":false`.
func ChangeSettings(token, consumerKey, members string) Request {
	return Request{Method: http.MethodPatch, Path: ConsumersPath + "/" + consumerKey + "/settings", Token: token, Body: `{"settings":{` + members + `}}`}
}

// RotateSecret is answered like CreateConsumer. The overlap is in seconds.
func RotateSecret(token, consumerKey string, overlap int) Request {
	return Request{Method: http.MethodPost, Path: ConsumersPath + "/" + consumerKey + "/secret", Token: token, Body: `{"overlap":` + strconv.Itoa(overlap) + `}`}
}

// RevokeConsumerGrants ends all of a consumer's tokens.
func RevokeConsumerGrants(token, consumerKey string) Request {
	return Request{Method: http.MethodPost, Path: ConsumersPath + "/" + consumerKey + "/revoke", Token: token}
}

// RevokeUserGrants ends all of a user's delegations.
func RevokeUserGrants(token, userID string) Request {
	return Request{Method: http.MethodPost, Path: "/v3/users/" + userID + "/OS-OAUTH1/revoke", Token: token}
}

// GiveUp is a consumer's request to end its own access token.
func GiveUp(consumer, accessToken Credentials) Request {
	return Request{Method: http.MethodDelete, Path: "/v3/OS-OAUTH1/access_token", OAuth: Sign(consumer, accessToken)}
}
