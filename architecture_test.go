package aclpush_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/aclpush/aclpush/"

// In these patterns, "a" is one package and "a/..." is it and all below it.
func matches(pkg string, patterns []string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		tree, isTree := strings.CutSuffix(pattern, "/...")
		return pkg == tree || isTree && strings.HasPrefix(pkg, tree+"/")
	})
}

func TestDependencyRules(t *testing.T) {
	inputOutput := []string{"os/...", "net", "net/http/...", "io/ioutil", "log/...", "syscall", "crypto/tls", "golang.org/x/crypto/...", "google.golang.org/grpc/..."}
	imports := readImports(t)
	for _, rule := range []struct {
		name string
		// No package of from may import one of never, even by way of others of ours.
		from, never, exempt []string
	}{{
		name: "the core does no I/O",
		from: []string{"models/...", "planner/...", "tcamprofiles/..."}, never: inputOutput,
		// A generator, and advice to the kernel about memory.
		exempt: []string{"models/openconfig/internal/generate", "internal/support/hugepage"},
	}, {
		name: "the core knows no device",
		from: []string{"models/...", "planner/...", "tcamprofiles/..."}, never: []string{"drivers/...", "internal/inventory/...", "internal/feed/..."},
	}, {
		name: "models depend on nothing of ours",
		from: []string{"models/..."}, never: []string{"planner/...", "tcamprofiles/...", "internal/..."},
	}, {
		name: "drivers choose no filters",
		from: []string{"drivers/..."}, never: []string{"planner/...", "tcamprofiles/...", "internal/lab/...", "internal/inventory/..."},
	}, {
		name: "transports know no dialect",
		from: []string{"drivers/ssh", "drivers/netconf", "drivers/gnmi"}, never: []string{"drivers/ios", "drivers/junos", "drivers/openconfig"},
	}, {
		name: "simulators share no code with the drivers",
		from: []string{"internal/lab/..."},
		never: []string{
			"drivers/ios", "drivers/junos", "drivers/openconfig", "drivers/connect", "drivers/ssh", "drivers/netconf", "drivers/gnmi", "drivers/internal/...",
			"internal/vendortext/ciscotext", "internal/vendortext/paste", "models/openconfig",
		},
	}} {
		t.Run(rule.name, func(t *testing.T) {
			seen := map[string]bool{}
			var follow func(chain ...string)
			follow = func(chain ...string) {
				switch pkg := chain[len(chain)-1]; {
				case matches(pkg, rule.never):
					t.Error(strings.Join(chain, " imports "))
				case !seen[pkg] && !matches(pkg, rule.exempt):
					seen[pkg] = true
					for _, next := range imports[pkg] {
						follow(append(chain, next)...)
					}
				}
			}
			for pkg := range imports {
				if matches(pkg, rule.from) {
					follow(pkg)
				}
			}
			if len(seen) == 0 {
				t.Error("the rule applies to no package")
			}
		})
	}
}

// readImports returns what each of our packages imports on any system, its tests
// aside. Ours are named by their folders.
func readImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	err := filepath.WalkDir(".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.') {
			return filepath.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg := path.Dir(filepath.ToSlash(name))
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // The parser has checked it.
			imports[pkg] = append(imports[pkg], strings.TrimPrefix(imported, module))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return imports
}
