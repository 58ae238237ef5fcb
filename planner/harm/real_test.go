package harm_test

import (
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
)

func readList(t *testing.T, role feed.Role, name string) models.Sources {
	t.Helper()
	list, err := new(feed.Loader).Load(t.Context(), role, feed.Spec{Location: testenv.Shared(t, "data/"+name), WeightColumn: "none"})
	if err != nil {
		t.Fatal(err)
	}
	return list.Sources
}

func TestOnePercentOfGooglebotAndAWS(t *testing.T) {
	var part harm.Part
	p := &part.Problem
	*p = selection.NewProblem(selection.BlockSome)
	p.Bad, p.MaxFilters = readList(t, feed.Bad, "blocklists/ipsum.txt"), 4000
	for _, name := range []string{"good/googlebot-v4.txt", "good/aws-v4.txt"} {
		list := holdout.List{Name: name, Sources: readList(t, feed.Good, name)}
		part.Good = append(part.Good, list)
		p.Good.Append(list.Sources)
	}
	outcomes, err := harm.Solve(t.Context(), harm.Alone, []harm.Policy{{Parts: []harm.Part{part}, MaxHarm: new(0.01)}})
	if err != nil {
		t.Fatal(err)
	}
	o, r := outcomes[0], outcomes[0].Results[0]
	t.Logf("blocked %.4f, at most %.6f more; space %.4f; %+v", r.IPv4.AttackShare, *o.Limit.MoreBlockable, r.IPv4.SpaceShare, o.GoodLists)
	if r.IPv4.AttackShare <= 0.45 || *o.Limit.MoreBlockable > 0.001 || r.IPv4.SpaceShare > 0.005 || len(r.Filters) > 4000 || o.Expected != nil {
		t.Error("want over 45% blocked, within 0.1% of the bound, in under 0.5% of the space, and no estimate")
	}
	for _, list := range part.Good {
		p.Good = list.Sources
		if measured, err := selection.Evaluate(*p, r.Filters); err != nil || measured.IPv4.GoodShare > 0.01 {
			t.Errorf("%v of %s is denied (%v)", measured.IPv4.GoodShare, list.Name, err)
		}
	}
}
