package keystone

import "io"

// pythonJSON reads the JSON that Python writes. That has the bare words NaN and Infinity,
// which encoding/json refuses, and any user can put them into a trust. Each becomes a 0.
type pythonJSON struct {
	io.Reader
	inText, escaped, inWord bool
}

func (r *pythonJSON) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, b := range p[:n] {
		if r.inWord = r.inWord && (b == 'N' || 'a' <= b && b <= 'z'); r.inWord {
			p[i] = ' '
			continue
		}
		switch {
		case r.escaped:
			r.escaped = false
		case b == '"':
			r.inText = !r.inText
		case r.inText:
			r.escaped = b == '\\'
		case b == 'N', b == 'I':
			p[i], r.inWord = '0', true
		}
	}
	return n, err
}
