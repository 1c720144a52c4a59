//go:build e2e && matrix

package guards

import "testing"

// This is too slow for make test and its race detector.
func TestDeletingAConsumerWithTenThousandAccessTokens(t *testing.T) {
	t.Parallel()
	deleteLargeConsumer(t, 10_000)
}
