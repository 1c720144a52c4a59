package cache

import (
	"fmt"
	"slices"
)

// extension is a field that a record did not always have. It is stored after all other
// fields as tagExtension, its number, and its value with a length, if it has a value.
//
// The number says what a reader does that does not know it. It skips an odd one. It refuses
// the whole record for an even one, so a field that restricts anything takes an even number.
//
// Release 0.2.0 skips them all. For what it must not misread, see sealRequest.
type extension[T any] struct {
	number int64
	has    func(*T) bool
	value  func(*codec, *T)
}

// The numbers of extensions. They are part of the format, and never used again for another field.
const (
	extLabel                  = 1
	extRequestedTTL           = 2
	extCredentialHash         = 3
	extPublished              = 4
	extApplicationCredentials = 5
)

func mustUnderstand(number int64) bool { return number%2 == 0 }

// textExtension and flagExtension have no value while the field is empty or false.
func textExtension[T any](number int64, field func(*T) *string) extension[T] {
	return extension[T]{number, func(v *T) bool { return *field(v) != "" }, func(c *codec, v *T) { c.text(field(v)) }}
}

func flagExtension[T any](number int64, field func(*T) *bool) extension[T] {
	return extension[T]{number, func(v *T) bool { return *field(v) }, func(c *codec, v *T) { c.flag(field(v)) }}
}

func writeExtensions[T any](c *codec, all []extension[T], v *T) {
	for _, e := range all {
		if c.added(tagExtension, e.has(v)) {
			var value codec
			e.value(&value, v)
			c.number(&e.number)
			c.bytes(&value.data)
		}
	}
}

func readExtensions[T any](c *codec, known []extension[T], v *T) error {
	for !c.short && c.added(tagExtension, false) {
		var number int64
		value := codec{reading: true}
		c.number(&number)
		c.bytes(&value.data)
		switch i := slices.IndexFunc(known, func(e extension[T]) bool { return e.number == number }); {
		case i >= 0:
			known[i].value(&value, v)
			c.short = c.short || value.short
		case mustUnderstand(number) && !c.short:
			return fmt.Errorf("it has the restriction number %d, which this release does not know: run a newer release", number)
		}
	}
	return nil
}
