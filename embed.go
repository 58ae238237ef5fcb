// Package aclpush holds the example inventory and its lists, so that the demo
// works outside a checkout. The library is in models, planner, tcamprofiles and
// drivers, and the program in cmd/aclpush.
package aclpush

import (
	"embed"
	"io/fs"
)

//go:generate go run ./internal/dev/examplegen

//go:embed inventory.yaml examples
var examples embed.FS

// Examples returns inventory.yaml and the folder examples, laid out as in the
// repository. [os.CopyFS] writes them out.
func Examples() fs.FS { return examples }
