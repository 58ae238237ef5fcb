package aclpush_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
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
		name: "planning does no I/O",
		from: []string{"internal/planning/..."}, never: inputOutput,
		exempt: []string{"internal/support/hugepage"},
	}, {
		name:  "the pipeline serves every command alike",
		from:  []string{"internal/feed/...", "internal/inventory/...", "internal/planning/...", "internal/rollout", "internal/journal/...", "internal/report/...", "internal/lab/..."},
		never: []string{"internal/command/...", "internal/dev/..."},
	}, {
		name:  "helpers know nothing of the product",
		from:  []string{"internal/support/..."},
		never: []string{"drivers/...", "planner/...", "internal/feed/...", "internal/inventory/...", "internal/journal/...", "internal/vendortext/..."},
	}, {
		name: "the program has no development tools",
		from: []string{"cmd/..."}, never: []string{"internal/dev/...", "testing"},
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

func TestInternalHasFewNames(t *testing.T) {
	want := []string{"command", "dev", "feed", "inventory", "journal", "lab", "planning", "report", "rollout", "support", "vendortext"}
	for pkg := range readImports(t) {
		if below, ok := strings.CutPrefix(pkg, "internal/"); ok && !slices.Contains(want, strings.Split(below, "/")[0]) {
			t.Errorf("%s belongs under one of %v", pkg, want)
		}
	}
}

func TestOnlyDriversAndTheLabNamePlatforms(t *testing.T) {
	source, err := os.ReadFile("drivers/platform.go")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, constant := range regexp.MustCompile(`(\w+) +Platform = "`).FindAllSubmatch(source, -1) {
		names = append(names, string(constant[1]))
	}
	if len(names) != len(drivers.Platforms()) {
		t.Fatalf("the constants %v are not the table's %v", names, drivers.Platforms())
	}
	named := regexp.MustCompile(`\bdrivers\.(` + strings.Join(names, "|") + `)\b`)
	eachSource(t, func(name string, source []byte) {
		if found := named.Find(source); found != nil && !matches(path.Dir(name), []string{"drivers/...", "internal/lab/...", "internal/dev/..."}) {
			t.Errorf("%s names %s; give the platform table a trait instead", name, found)
		}
	})
}

// eachSource visits every Go file but the tests.
func eachSource(t *testing.T, visit func(name string, source []byte)) {
	err := filepath.WalkDir(".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.') {
			return filepath.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := os.ReadFile(name)
		visit(filepath.ToSlash(name), source)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// readImports returns what each of our packages imports on any system, its tests
// aside. Ours are named by their folders.
func readImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	eachSource(t, func(name string, source []byte) {
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // The parser has checked it.
			imports[path.Dir(name)] = append(imports[path.Dir(name)], strings.TrimPrefix(imported, module))
		}
	})
	return imports
}
