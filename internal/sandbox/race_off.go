//go:build !race

package sandbox

// RaceEnabled reports whether this program has the race detector.
const RaceEnabled = false
