package main

import (
	"fmt"
	"math"
	"slices"
)

// series is one figure from each round.
type series []float64

// estimate is a figure, and half the width of its 95% confidence interval.
type estimate struct{ value, spread float64 }

func (e estimate) format(decimals int, unit string) string {
	return fmt.Sprintf("%.*f%s ±%.*f", decimals, e.value, unit, decimals, e.spread)
}

// mean has an infinite spread for a single round.
func (s series) mean() estimate {
	n := float64(len(s))
	var mean, squares float64
	for _, x := range s {
		mean += x / n
	}
	if len(s) < 2 {
		return estimate{mean, math.Inf(1)}
	}
	for _, x := range s {
		squares += (x - mean) * (x - mean)
	}
	return estimate{mean, studentT(len(s)-1) * math.Sqrt(squares/(n-1)/n)}
}

func (s series) median() float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }

// over divides round by round, so that a slow moment of the machine cancels out. It takes
// the geometric mean, because the plain mean of noisy ratios favours the numerator.
func (s series) over(other series) estimate {
	logs := make(series, len(s))
	for i := range s {
		logs[i] = math.Log(s[i] / other[i])
	}
	e := logs.mean()
	ratio := math.Exp(e.value)
	return estimate{ratio, ratio * math.Expm1(e.spread)}
}

// minus subtracts round by round.
func (s series) minus(other series) estimate {
	differences := make(series, len(s))
	for i := range s {
		differences[i] = s[i] - other[i]
	}
	return differences.mean()
}

// studentT is the two-sided 95% point of Student's distribution. Beyond the table,
// the formula is within 0.5% of it.
func studentT(degrees int) float64 {
	if table := []float64{12.71, 4.30, 3.18, 2.78}; degrees <= len(table) {
		return table[degrees-1]
	}
	d := float64(degrees)
	return 1.96 + 2.37/d + 3.3/(d*d)
}

// target is the worst ratio that the project accepts, and the one that it aims for. For a
// ratio of times the aim is the lower of the two. The zero value is no target.
type target struct{ floor, aim float64 }

// judge calls a result uncertain unless its spread is under half of its distance from the floor.
func (t target) judge(ratio estimate) string {
	if t == (target{}) {
		return ""
	}
	reaches := func(goal float64) bool { return (ratio.value-goal)*(t.aim-t.floor) >= 0 }
	verdict := "below the floor"
	if reaches(t.aim) {
		verdict = "aim met"
	} else if reaches(t.floor) {
		verdict = "floor met"
	}
	if ratio.spread >= math.Abs(ratio.value-t.floor)/2 {
		verdict += ", uncertain"
	}
	return fmt.Sprintf("%g×, %g×: %s", t.floor, t.aim, verdict)
}
