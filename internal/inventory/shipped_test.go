package inventory

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
)

func TestShippedInventory(t *testing.T) {
	inv, err := Load(filepath.Join(testenv.Root(t), "inventory.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	var ownerships []models.Ownership
	for _, device := range inv.Devices {
		for _, attachment := range inv.PoliciesOn(device) {
			ownerships = append(ownerships, attachment.Lists[0].Ownership)
		}
	}
	if want := []models.Ownership{models.Dedicated, models.Section, models.Dedicated, models.Dedicated}; !slices.Equal(ownerships, want) {
		t.Errorf("attached %v, want %v", ownerships, want)
	}
	for _, policy := range inv.Policies {
		for role, specs := range map[feed.Role][]feed.Spec{feed.Bad: policy.Bad, feed.Good: policy.Good, feed.Protect: inv.Protect} {
			for _, spec := range specs {
				if list, err := new(feed.Loader).Load(t.Context(), role, spec); err != nil {
					t.Error(err)
				} else if list.Sources.Len() == 0 || len(list.Warnings) > 0 {
					t.Errorf("%s has %d lines and the warnings %q", list.Name, list.Sources.Len(), list.Warnings)
				}
			}
		}
	}
}
