// Package pages is what a person sees in a browser: the sign-in, the approval of a request
// token, and the list of applications. pages.go lists them.
//
// A page reads a form, calls oauth.Consent, and fills in a template. All that it remembers is
// in one sealed cookie. It forwards only the WebSSO that it has begun, and knows nothing of the API.
//
// A form that works is answered with a redirect, so a reload never sends it again.
package pages
