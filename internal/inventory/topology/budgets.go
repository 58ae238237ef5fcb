package topology

import (
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Budgets returns each router's cap on entries, without reading any list.
func Budgets(path string) (map[string]int, error) {
	declared, err := parse(path, feed.Spec{})
	budgets := make(map[string]int)
	for _, d := range declared {
		budgets[d.Name] = selection.Cap(d.MaxFilters)
	}
	return budgets, err
}
