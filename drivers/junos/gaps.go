package junos

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// omitted is the word that stands in the tree for a block that "apply-flags omit" hid.
const omitted = "/* OMITTED */"

// checkWhole refuses a saved configuration that hides a block which a plan relies on.
func checkWhole(written *node) (err error) {
	needed := append(serverHierarchies(), "groups", "interfaces", "firewall", "policy-options prefix-list", "protocols bgp", "routing-instances", "vlans", "bridge-domains")
	written.active().walk(nil, func(path []string) {
		if err != nil || path[len(path)-1] != omitted {
			return
		}
		block := path[:len(path)-1]
		if len(block) > 2 && block[0] == "groups" {
			block = block[2:]
		}
		if slices.ContainsFunc(needed, func(hierarchy string) bool {
			words := strings.Fields(hierarchy)
			n := min(len(words), len(block))
			return slices.Equal(words[:n], block[:n])
		}) {
			err = fmt.Errorf(`%q is hidden by "apply-flags omit"; %w`, printable.Excerpt(strings.Join(path[:len(path)-1], " "), 200), errOmitted)
		}
	})
	return err
}

var errOmitted = errors.New(`save the configuration with "| display omit" or "| display set"`)

// gaps says what a saved configuration leaves unknown, and whether a binding may be among that.
func gaps(c *config) (notes []string, bindingsHidden string) {
	var lists, groups []string
	for _, hierarchy := range []string{"firewall", "interfaces"} {
		c.effective.child(hierarchy).walk(nil, func(path []string) {
			if len(path) < 3 || !strings.HasSuffix(path[len(path)-2], "prefix-list") {
				return
			}
			if name := path[len(path)-1]; c.effective.child(prefixListPath(name)...) == nil && !slices.Contains(lists, name) {
				lists = append(lists, name)
			}
		})
	}
	if len(lists) > 0 {
		notes = append(notes, "these prefix lists are not in the file, so their size is unknown: "+printable.Excerpt(strings.Join(lists, ", "), 300))
	}
	c.effective.walk(nil, func(path []string) {
		if len(path) < 2 || path[len(path)-2] != "apply-groups" || !slices.Contains([]string{"apply-groups", "interfaces", "firewall"}, path[0]) {
			return
		}
		// The members of a cluster each fill in their own name.
		name := path[len(path)-1]
		if c.written.child("groups", strings.ReplaceAll(name, "${node}", "node0")) == nil && !slices.Contains(groups, name) {
			groups = append(groups, name)
		}
		if slices.Contains(groups, name) && path[0] != "firewall" {
			bindingsHidden = fmt.Sprintf(`the group %s is applied but not in the file, which "| display inheritance" would mend`, printable.Excerpt(name, 80))
		}
	})
	if len(groups) > 0 {
		notes = append(notes, fmt.Sprintf(`inherited statements may be missing, as the file lacks the groups %s; save the configuration with "| display inheritance"`,
			printable.Excerpt(strings.Join(groups, ", "), 300)))
	}
	return notes, bindingsHidden
}
