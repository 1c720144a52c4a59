package reply

import "net/http"

// Begin starts an answer of the proxy's own whose length is not known. Write sends its body.
func (w *Writer) Begin(status int, contentType string) {
	h := w.Header()
	h["X-Openstack-Request-Id"] = []string{w.RequestID()}
	h["Vary"] = []string{"X-Auth-Token"}
	h["Cache-Control"] = []string{"no-store"}
	if contentType != "" {
		h["Content-Type"] = []string{contentType}
	}
	if w.AddHeaders != nil {
		w.AddHeaders(w, w.request.HTTP())
	}
	w.WriteHeader(status)
}

// Abort breaks the connection of an answer that has begun, so that the client cannot take
// its part for the whole. It does not return.
func (w *Writer) Abort(err error) {
	if !w.Abandoned(err) {
		w.status = statusOfKind[RefusalOf(err).Kind]
		w.auditRefusal(err, w.status)
	}
	panic(http.ErrAbortHandler)
}
