package main

import "testing"

func TestAMeanHasStudentsInterval(t *testing.T) {
	// The standard deviation is 3.028, and t for nine degrees of freedom is 2.262.
	if got := (series{1, 2, 3, 4, 5, 6, 7, 8, 9, 10}).mean().format(2, ""); got != "5.50 ±2.17" {
		t.Errorf("got %s", got)
	}
}

func TestARatioIsFreeOfNoiseThatBothSidesShare(t *testing.T) {
	if got := (series{90, 45, 180}).over(series{100, 50, 200}).format(3, "×"); got != "0.900× ±0.000" {
		t.Errorf("got %s", got)
	}
}

func TestNoiseFavoursNeitherSideOfARatio(t *testing.T) {
	if got := (series{2, 1}).over(series{1, 2}).value; got < 0.999 || got > 1.001 {
		t.Errorf("got %g, want 1", got)
	}
}

func TestAVerdictIsUncertainNearTheFloor(t *testing.T) {
	for ratio, want := range map[estimate]string{
		{120, 10}: "aim met",
		{60, 4}:   "floor met",
		{60, 5}:   "floor met, uncertain",
		{45, 3}:   "below the floor, uncertain",
		{40, 1}:   "below the floor",
	} {
		if got := (target{50, 100}).judge(ratio); got != "50×, 100×: "+want {
			t.Errorf("%v: got %q, want %q", ratio, got, want)
		}
	}
}

func TestForARatioOfTimesLessIsBetter(t *testing.T) {
	for ratio, want := range map[float64]string{12: "below the floor", 5: "floor met", 3: "aim met"} {
		if got := (target{10, 3}).judge(estimate{ratio, 0.1}); got != "10×, 3×: "+want {
			t.Errorf("%g: got %q", ratio, got)
		}
	}
}
