package distributed_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// star returns edge routers with a flood each, and the gateway that they share.
// The gateway's link has room for less than the edges' links together.
func star(routers int) []distributed.Router {
	gateway := distributed.Router{Name: "gateway", MaxFilters: 1000}
	var all []distributed.Router
	for i := range routers - 1 {
		edge := distributed.Router{Name: fmt.Sprint("edge", i), Toward: gateway.Name, MaxFilters: 1000}
		var traffic float64
		edge.Bad, edge.Good, traffic = synthetic.Flood(25_000, 5_000, uint64(i))
		edge.Capacity = traffic * (0.3 + 0.05*float64(i%4))
		gateway.Capacity += 0.33 * traffic
		all = append(all, edge)
	}
	return append(all, gateway)
}

// alone solves each router's flood as if it were the only router. The gateway
// sees all the traffic, and has the filters of all the routers.
func alone(b *testing.B, routers []distributed.Router) {
	whole := selection.NewProblem(selection.Flooding)
	for _, r := range routers {
		whole.Bad.Append(r.Bad)
		whole.Good.Append(r.Good)
		whole.MaxFilters, whole.Capacity = whole.MaxFilters+r.MaxFilters, r.Capacity
		p := whole
		if r.Toward != "" {
			p.Bad, p.Good, p.MaxFilters = r.Bad, r.Good, r.MaxFilters
		}
		if _, err := selection.Solve(b.Context(), p); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkRouters reports the time for a network as a multiple of the time for
// its routers one after another, and the proven gap.
func BenchmarkRouters(b *testing.B) {
	for _, count := range []int{5, 20} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			routers := star(count)
			var together, apart time.Duration
			var result distributed.Result
			for b.Loop() {
				start := time.Now()
				var err error
				if result, err = distributed.Solve(b.Context(), selection.NewProblem(selection.DistFlooding), routers); err != nil {
					b.Fatal(err)
				}
				together += time.Since(start)
				b.StopTimer()
				start = time.Now()
				alone(b, routers)
				apart += time.Since(start)
				b.StartTimer()
			}
			b.ReportMetric(float64(together)/float64(apart), "x-sum")
			b.ReportMetric(100*(result.Cost-result.LowerBound)/result.Cost, "gap-%")
		})
	}
}
