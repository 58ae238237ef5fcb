package inventory

import (
	"fmt"
	"testing"
)

// testdata/v1 uses the keys of the first release. It must never be edited.
func TestAnInventoryOfVersion1StillLoads(t *testing.T) {
	inv, err := Load("testdata/v1/inventory.yaml")
	if err != nil {
		t.Fatal(err)
	}
	botnet := inv.Policies[0]
	equal(t, "the first policy", fmt.Sprint(botnet.Name, " ", botnet.MaxFilters, botnet.MaxEntries, len(botnet.Bad)), "botnet 900 0 2")
	equal(t, "policies on the third device", len(inv.PoliciesOn(inv.Devices[2])), 2)
}
