package topology

import (
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
)

// Files returns the path itself and the locations of the lists that it names, as
// far as it can be read.
func Files(path string) []string {
	files := []string{path}
	declared, _ := parse(path, feed.Spec{}) // Loading reports its faults.
	for _, router := range declared {
		for _, ref := range slices.Concat(router.bad, router.good) {
			files = append(files, ref.spec.Location)
		}
	}
	return files
}
