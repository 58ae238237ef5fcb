package hold

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

// The model keeps, for each of a few nested prefixes, whether it is listed and
// when it last gave a sign of life.
func TestSetAgainstModel(t *testing.T) {
	var world []netip.Prefix
	for _, text := range []string{"20.0.0.0/24", "20.0.0.0/8", "20.0.0.1/32", "20.9.0.1/32", "21.0.0.0/32", "2001:db8::/32", "2001:db8:1::1/128", "2001:db9::/64"} {
		world = append(world, netip.MustParsePrefix(text))
	}
	type fate struct {
		listed bool
		since  Time
	}
	random, set, model := rand.New(rand.NewPCG(1, 2)), &Set{}, map[netip.Prefix]fate{}
	for now := Time(0); now < 3000; now++ {
		var lists models.Sources
		whole, active := random.IntN(5) > 0, []netip.Prefix{world[random.IntN(len(world))], world[random.IntN(len(world))]}[:random.IntN(3)]
		for i, prefix := range world {
			switch f, held := model[prefix]; {
			case random.IntN(8) == 0:
				lists.AddPrefix(prefix, float64(i-1))
				lists.AddPrefix(prefix, float64(i-1))
				model[prefix] = fate{listed: true}
			case held && (f.listed && whole || !f.listed && slices.ContainsFunc(active, prefix.Overlaps)):
				model[prefix] = fate{since: now}
			case held && !f.listed && f.since <= now-3:
				delete(model, prefix)
			}
		}
		before, revision := set.Sources(), set.Revision
		set.Observe(lists, whole, now)
		set.Renew(active, now)
		set.Expire(now - 3)
		var want models.Sources
		for i, prefix := range world {
			if _, held := model[prefix]; held {
				want.AddPrefix(prefix, max(float64(2*(i-1)), models.Unweighted))
			}
		}
		if got := set.Sources(); !reflect.DeepEqual(got, want) || (set.Revision == revision) != reflect.DeepEqual(got, before) {
			t.Fatalf("at %d the set holds %v, want %v; revision %d after %d", now, got, want, set.Revision, revision)
		}
		if probe := world[random.IntN(len(world))]; set.Overlaps()(probe) != testenv.Overlaps(want, probe) {
			t.Fatalf("at %d, Overlaps(%s) is wrong", now, probe)
		}
		text, _ := set.MarshalText()
		if set = new(Set); set.UnmarshalText(text) != nil {
			t.Fatalf("at %d the set cannot be read back", now)
		}
	}
}

func line(action models.Action, source string, matches uint64) models.Line {
	prefix := netip.MustParsePrefix(source)
	return models.Line{Entry: models.Entry{Action: action, Source: prefix, Destination: models.FamilyOf(prefix.Addr()).Any()}, Matches: matches}
}

func TestCounters(t *testing.T) {
	for _, c := range []struct {
		name          string
		before, after uint64
		active        bool
	}{
		{"no counters", 0, 0, false}, {"still", 9, 9, false}, {"risen", 9, 10, true}, {"first packet", 0, 1, true},
		{"cleared", 9, 0, true}, {"wrapped", 1<<32 - 1, 5, true},
	} {
		old, _ := Counters(nil).Compare([]models.Line{line(models.Deny, "20.0.0.1/32", c.before)}, 0)
		_, active := old.Compare([]models.Line{line(models.Permit, "20.0.0.2/32", 7), line(models.Deny, "20.0.0.1/32", c.after)}, 0)
		if len(active) > 0 != c.active {
			t.Errorf("%s: active are %v", c.name, active)
		}
	}
}

func TestAdoptionWidensNoDevice(t *testing.T) {
	got := DeniedByAll([][]models.Line{
		{line(models.Deny, "20.0.0.0/16", 0), line(models.Permit, "30.0.0.1/32", 0), line(models.Deny, "30.0.0.0/24", 0)},
		{line(models.Deny, "20.0.1.0/24", 0), line(models.Deny, "30.0.0.0/24", 0), line(models.Deny, "40.0.0.1/32", 0)},
		nil,
	})
	if want := []netip.Prefix{netip.MustParsePrefix("20.0.1.0/24")}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func BenchmarkStoreMillion(b *testing.B) {
	var lists models.Sources
	random := rand.New(rand.NewPCG(1, 2))
	for range 1_000_000 {
		addr := random.Uint32()
		lists.V4 = append(lists.V4, models.Span4{First: addr, Last: addr, Weight: models.Unweighted})
	}
	var set Set
	set.Observe(lists, true, 0)
	set.Observe(models.Sources{V4: lists.V4[:500_000]}, true, 86400)
	var text []byte
	for b.Loop() {
		text, _ = set.MarshalText()
	}
	b.ReportMetric(float64(len(text))/1e6, "MB")
}
