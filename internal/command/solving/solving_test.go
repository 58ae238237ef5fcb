package solving

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// The profile's own account of the finished ACLs is the judge.
func TestListsFitEveryProfile(t *testing.T) {
	catalog, err := tcamprofiles.Builtin()
	if err != nil {
		t.Fatal(err)
	}
	victims, err := ParseVictims([]string{"192.0.2.0/24", "192.0.2.7", "198.51.100.1", "2001:db8:1::/48", "2001:db8:2::/48", "2001:db8:3::/48"})
	if err != nil || len(victims) != 5 {
		t.Fatalf("got %v, %v", victims, err)
	}
	bad := synthetic.Sources(400, 1)
	for i := range 60 {
		bad.AddPrefix(netip.PrefixFrom(netip.AddrFrom16([16]byte{0x3f, 0xff, 0, byte(i)}), 64), 3)
	}
	for _, profile := range catalog.All() {
		profile.Entries, profile.IPv6Entries, profile.Masks = min(profile.Entries, 256), min(profile.IPv6Entries, 128), min(profile.Masks, 32)
		for _, victims := range [][]netip.Prefix{nil, victims} {
			p := selection.NewProblem(selection.BlockSome)
			p.Bad = bad
			Hardware{Profile: &profile, Victims: victims}.Constrain(&p)
			r, err := selection.Solve(t.Context(), p)
			if err != nil || len(r.Filters) == 0 {
				t.Fatalf("%s: %d filters, %v", profile.Name, len(r.Filters), err)
			}
			v4, v6 := peak(profile, models.IPv4, r.Filters, victims), peak(profile, models.IPv6, r.Filters, victims)
			if profile.IPv6Pool == tcamprofiles.SamePool {
				v4.Entries, v4.Masks = v4.Entries+v6.Entries, v4.Masks+v6.Masks
			}
			if v4.Entries+profile.SystemEntries > profile.Entries || v4.Masks > profile.Masks ||
				profile.IPv6Pool == tcamprofiles.OwnPool && v6.Entries > profile.IPv6Entries {
				t.Errorf("%s overflows with %d victims: %+v and %+v", profile.Name, len(victims), v4, v6)
			}
		}
	}
}

func peak(profile tcamprofiles.Profile, family models.Family, filters []models.Filter, victims []netip.Prefix) tcamprofiles.Usage {
	acl := models.ACL{Family: family}
	for _, entry := range append(models.Entries(filters, victims), models.PermitAll(family)) {
		if entry.Family() == family {
			acl.Lines = append(acl.Lines, models.Line{Entry: entry})
		}
	}
	usage := profile.Cost(acl)
	if profile.DoubleCopy {
		usage.Entries, usage.Masks = 2*usage.Entries, 2*usage.Masks
	}
	return usage
}

func TestResultsAreReadBack(t *testing.T) {
	filters := []models.Filter{
		{Prefix: netip.MustParsePrefix("192.0.2.7/32"), Action: models.Permit},
		{Prefix: netip.MustParsePrefix("192.0.2.0/24"), Action: models.Deny},
		{Prefix: netip.MustParsePrefix("2001:db8::/48"), Action: models.Deny},
	}
	for from := range len(filters) + 1 {
		var text, json bytes.Buffer
		text.WriteString("\ufeff# saved by hand\r\n")
		if err := WriteText(&text, filters[from:]); err != nil {
			t.Fatal(err)
		}
		if err := WriteJSON(&json, selection.BlockSome, Solution{Result: selection.Result{Filters: filters[from:]}}, nil); err != nil {
			t.Fatal(err)
		}
		for _, saved := range []*bytes.Buffer{&text, &json} {
			path := filepath.Join(t.TempDir(), "previous")
			if err := os.WriteFile(path, saved.Bytes(), 0o600); err != nil {
				t.Fatal(err)
			}
			got, err := ReadPrevious(path)
			if emptyText := saved == &text && from == len(filters); (err != nil) != emptyText || !slices.Equal(got, filters[from:]) {
				t.Errorf("%q was read as %v, %v", saved, got, err)
			}
		}
	}
}

func TestFigures(t *testing.T) {
	for _, c := range [][2]string{
		{number(1234567.4), "1,234,567"}, {number(999), "999"}, {number(0.00390625), "0.003906"}, {number(3e20), "3e+20"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
