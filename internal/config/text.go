package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

const maxFileSize = 1 << 20

// readText returns a file as UTF-8 with \n line ends, however an editor saved it.
// Its errors leave the naming of the file to the caller.
func readText(path string) (string, error) {
	data, err := readBounded(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return "", err
	}
	if order, ok := utf16Order(data); ok {
		if len(data)%2 != 0 {
			return "", errors.New("the UTF-16 text is cut short; save the file as UTF-8")
		}
		if data, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(data), "\ufeff"))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
			return "", fmt.Errorf("line %d: the text is neither UTF-8 nor UTF-16; save the file as UTF-8", i+1)
		}
	}
	return text, nil
}

// StandardInput names it in place of a file.
const StandardInput = "/dev/stdin"

func readBounded(path string) (_ []byte, err error) {
	// After su or runuser, a pipe is another user's and cannot be opened by that name.
	f := os.Stdin
	if path != StandardInput {
		if f, err = os.Open(path); err != nil {
			return nil, err
		}
		defer func() { _ = f.Close() }()
	}
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return data, err
}

// utf16Order knows UTF-16 by its byte-order mark, or by the zero byte in a first
// character that is ASCII.
func utf16Order(data []byte) (order unicode.Endianness, isUTF16 bool) {
	switch {
	case len(data) < 2:
		return order, false
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[1] == 0:
		return unicode.LittleEndian, true
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0:
		return unicode.BigEndian, true
	}
	return order, false
}

func trimLineEnd(text string) string { return strings.TrimRight(text, "\r\n") }
