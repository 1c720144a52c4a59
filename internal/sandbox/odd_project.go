package sandbox

import (
	"context"
	"fmt"
)

// AddProjectWithID writes a project straight into the database, as a migration from another
// cloud would. Keystone's API makes only UUIDs. The id must be letters and digits.
func (k *Keystone) AddProjectWithID(ctx context.Context, id string) error {
	return runSQL(ctx, k.Backend.Dir, fmt.Sprintf(
		"INSERT INTO keystone.project (id, name, extra, enabled, domain_id, parent_id, is_domain) VALUES ('%[1]s', '%[1]s', '{}', 1, 'default', 'default', 0)", id))
}
