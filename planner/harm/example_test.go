package harm_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
)

// One filter could deny all three attackers, and both monitors with them.
func ExampleSolve() {
	p := selection.NewProblem(selection.BlockSome)
	p.MaxFilters = 1
	for _, text := range []string{"192.0.2.1/32", "192.0.2.3/32", "192.0.2.9/32"} {
		p.Bad.AddPrefix(netip.MustParsePrefix(text), models.Unweighted)
	}
	for _, text := range []string{"192.0.2.2/32", "192.0.2.8/32"} {
		p.Good.AddPrefix(netip.MustParsePrefix(text), models.Unweighted)
	}
	part := harm.Part{Good: []holdout.List{{Name: "monitors", Sources: p.Good}}}
	part.Problem = p

	outcomes, err := harm.Solve(context.Background(), harm.Alone, []harm.Policy{{Parts: []harm.Part{part}, MaxHarm: new(0.5)}})
	if err != nil {
		log.Fatal(err)
	}
	result, monitors := outcomes[0].Results[0], outcomes[0].GoodLists[0]
	fmt.Println(result.Filters[0].Prefix, result.Optimal, monitors.Share)
	// Output: 192.0.2.0/30 true 0.5
}
