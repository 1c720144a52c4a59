package oauth

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func TestASecretShowsInNoFormatEncoderOrLog(t *testing.T) {
	consumer := Consumer{ID: "visible", Secret: "hunter2"}
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&out, verb, consumer)
	}
	if err := json.NewEncoder(&out).Encode(consumer); err != nil {
		t.Fatal(err)
	}
	log := zerolog.New(&out)
	log.Info().Interface("consumer", consumer).Send()
	if strings.Contains(out.String(), "hunter2") || strings.Count(out.String(), "visible") != 7 {
		t.Error(out.String())
	}
}
