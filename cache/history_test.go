package cache

import (
	"fmt"
	"testing"
	"time"
)

func TestAMasterIsComparedWithItsOwnPast(t *testing.T) {
	const older, mark, newer, fresh = "00000000000000001000", "00000000000000002000", "00000000000000003000", "00000000000000001500"
	crowd := func(first int64) stamps {
		all := stamps{}
		for i := range int64(maxStamps) {
			all[fmt.Sprint("replica ", i)] = first + i
		}
		return all
	}
	backTo := func(ms int64) loss { return loss{since: time.UnixMilli(ms)} }
	before := history{mark, stamps{"fast clock": 9000, "slow clock": 50}}
	for name, c := range map[string]struct {
		then []history
		want loss
	}{
		"nothing changed":                         {[]history{before}, loss{}},
		"a slow clock stamps after a fast one":    {[]history{{mark, stamps{"fast clock": 9000, "slow clock": 51, "new": 7}}}, loss{}},
		"old stamps were dropped":                 {[]history{{mark, crowd(9000)}}, loss{}},
		"a stamp is missing, and older ones stay": {[]history{{mark, crowd(100)}}, backTo(2)},
		"a stamp fell":                            {[]history{{mark, stamps{"fast clock": 8000, "slow clock": 50}}}, backTo(8000)},
		"others have stamped since the loss":      {[]history{{mark, stamps{"fast clock": 9999, "slow clock": 40, "new": 9999}}}, backTo(40)},
		"a backup from before the first stamp":    {[]history{{mark, nil}}, backTo(2)},
		"a loss is reported once":                 {[]history{{mark, nil}, {mark, nil}}, loss{}},
		"found empty, with a slow clock":          {[]history{{"", nil}}, loss{emptied: true}},
		"another replica found it empty":          {[]history{{newer, nil}}, loss{emptied: true}},
		"restored after it was empty":             {[]history{{"", nil}, {mark, stamps{"slow clock": 45}}}, backTo(45)},
		"an earlier store is restored":            {[]history{{older, nil}}, backTo(1)},
	} {
		m := monitor{marks: map[string]string{}}
		got := m.compare("00", before, fresh)
		same(t, got == loss{}, true)
		for _, h := range c.then {
			got = m.compare("00", h, fresh)
		}
		if got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
