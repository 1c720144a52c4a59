package sandbox

import "context"

// RunSQL runs a statement on Keystone's database.
func (b Backend) RunSQL(ctx context.Context, statement string) error {
	return runSQL(ctx, b.Dir, "USE keystone; "+statement)
}
