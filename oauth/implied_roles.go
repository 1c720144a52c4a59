package oauth

import (
	"context"
	"slices"
)

// implications has, for a role's name, the names of the roles that it implies directly.
type implications map[string][]string

// usualImplications are those that keystone-manage bootstrap makes. Before the role
// manager existed, admin implied member directly.
var usualImplications = implications{"admin": {"manager", "member"}, "manager": {"member"}, "member": {"reader"}}

// implicationsFor asks Keystone if the caller is likely to be told, and otherwise assumes the usual.
func (c *Consent) implicationsFor(ctx context.Context, caller Caller) (found implications, certain bool) {
	if caller.admin || hasName(caller.token.strings("token.roles.#.name"), "admin") {
		if found, err := c.people.ImpliedRoles(ctx, caller.token.ID); err == nil {
			return found, true
		}
	}
	return usualImplications, false
}

// of returns, in order, the roles among held that one role implies, at any remove.
func (m implications) of(role string, held []string) (implied []string) {
	reached := []string{role}
	for i := 0; i < len(reached); i++ {
		for _, next := range m[reached[i]] {
			if !slices.Contains(reached, next) && slices.Contains(held, next) {
				reached, implied = append(reached, next), append(implied, next)
			}
		}
	}
	slices.Sort(implied)
	return implied
}
