// Package proxy is the HTTP side: it sorts requests, answers the OS-OAUTH1 API,
// guards what a delegated token must not reach, and passes the rest to Keystone.
//
// It decodes, calls one method of oauth.Service, and encodes. It decides no rule
// of delegation itself, and knows nothing of Redis.
package proxy
