package clouds

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

// region is one of an entry's regions. Its values, if it has any, override the entry.
type region struct {
	name   string
	values *yaml.Node
	file   *file
}

// regionsOf returns the regions of the last part that names any. Like openstacksdk, it prefers
// an entry's regions to its region_name, and both to those of its profile.
func regionsOf(parts []part) ([]region, error) {
	for _, section := range []string{"clouds", "public-clouds"} {
		for _, key := range []string{"regions", "region_name"} {
			for _, p := range slices.Backward(parts) {
				if node := p.file.Get(p.section, p.name, key); p.section == section && !yamledit.IsNull(node) {
					return readRegions(p.file, node)
				}
			}
		}
	}
	return nil, nil
}

func readRegions(f *file, list *yaml.Node) (all []region, err error) {
	if list.Kind == yaml.ScalarNode {
		for name := range strings.FieldsFuncSeq(list.Value, func(r rune) bool { return r == ',' }) {
			all = append(all, region{name: name})
		}
		return all, nil
	}
	for _, item := range list.Content {
		name := item
		if yamledit.IsMapping(item) {
			name = yamledit.Child(item, "name")
		}
		if list.Kind != yaml.SequenceNode || yamledit.IsNull(name) || name.Kind != yaml.ScalarNode {
			return nil, fmt.Errorf("cannot read %s: line %d: regions must be a list of names, or of {name: NAME, values: {…}}", f.path, item.Line)
		}
		all = append(all, region{name.Value, yamledit.Child(item, "values"), f})
	}
	return all, nil
}

// chooseRegion applies the region that OS_REGION_NAME asks for, or else the entry's first.
// A region that the entry lacks is an error only if the region decides where credentials go.
func (v settings) chooseRegion(parts []part, asked string) error {
	regions, err := regionsOf(parts)
	if err != nil || len(regions) == 0 {
		v["region_name"] = asked
		return err
	}
	name := parts[len(parts)-1].name
	matters := strings.Contains(v["auth_url"], "{region_name}")
	var known []string
	for _, r := range regions {
		if asked == "" || r.name == asked {
			err := v.addNode(r.file, name, r.values)
			v["region_name"] = r.name
			return err
		}
		known, matters = append(known, r.name), matters || !yamledit.IsNull(r.values)
	}
	if matters {
		return fmt.Errorf("OS_REGION_NAME is %q, but the entry %q has only the regions %s: unset it, or name one of them", asked, name, strings.Join(known, ", "))
	}
	v["region_name"], v[unlistedRegion] = asked, "true"
	return nil
}

// unlistedRegion is set among the settings if OS_REGION_NAME is none of the entry's regions. No key in a file has a hyphen left.
const unlistedRegion = "unlisted-region"
