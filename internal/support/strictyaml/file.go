// Package strictyaml reads YAML that people write by hand. It refuses what it
// does not know, and reports all faults of a file together, each with its line.
//
// A [Value] both reads a node and describes it in JSON Schema, so a schema made
// from the values cannot drift from what is read. A value writes only what the
// file sets: reading several nodes into one target layers them.
package strictyaml

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

const (
	maxBytes = 32 << 20
	// maxNodes bounds a file once its aliases are expanded.
	maxNodes = 4_000_000
	// maxShown keeps the first faults on the screen.
	maxShown = 50
)

// File is a parsed file and the faults found in it so far.
type File struct {
	path    string
	root    *yaml.Node
	faults  map[fault]string // to the key under which it was first seen
	reports int
}

type fault struct {
	line, column int
	message      string
}

// ReadText returns a file of bounded size as UTF-8. Bytes of a legacy code page
// become U+FFFD, which is harmless in a comment and refused in a value.
func ReadText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s: larger than %d MB; check that it is the right file", path, maxBytes>>20)
	}
	return clean(data), nil
}

func clean(data []byte) []byte {
	const dosEndOfFile = "\x1a"
	data = bytes.ToValidUTF8(bytes.TrimSuffix(textfile.Decode(data), []byte(dosEndOfFile)), []byte("\ufffd"))
	// Text copied from a web page has no-break spaces, which YAML takes for letters.
	return bytes.ReplaceAll(data, []byte("\u00a0"), []byte(" "))
}

// Parse parses one YAML document in any encoding. Messages call it path.
func Parse(path string, data []byte) (*File, error) {
	data = unindentIdleLines(clean(data))
	f := &File{path: path, root: &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Line: 1}, faults: map[fault]string{}}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, syntaxError(path, data, err)
		}
		if len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if !isNull(f.root) {
			return nil, fmt.Errorf("%s:%d: a second YAML document starts here; remove the --- line", path, document.Line)
		}
		f.root = document.Content[0]
	}
	if expandedSize(f.root, map[*yaml.Node]int{}) > maxNodes {
		return nil, fmt.Errorf("%s: an alias holds itself, or the file expands to over %d values; use fewer aliases", path, maxNodes)
	}
	return f, nil
}

// unindentIdleLines lets a blank line or a comment be indented with a tab, which
// YAML refuses although nobody can see it.
func unindentIdleLines(data []byte) []byte {
	out := make([]byte, 0, len(data))
	for line := range bytes.Lines(data) {
		text := bytes.TrimLeft(line, " \t")
		isIdle := len(text) == 0 || text[0] == '\n' || text[0] == '#'
		if isIdle && len(text) < len(bytes.TrimLeft(line, " ")) {
			line = text
		}
		out = append(out, line...)
	}
	return out
}

func syntaxError(path string, data []byte, err error) error {
	cause, line := strings.TrimPrefix(err.Error(), "yaml: "), 0
	if rest, ok := strings.CutPrefix(cause, "line "); ok {
		number, rest, _ := strings.Cut(rest, ": ")
		line, _ = strconv.Atoi(number)
		cause = rest
	}
	remedy := "check the indentation, and quote values that hold any of : # [ ] { } , * & ! % @ `"
	if rest, ok := strings.CutPrefix(cause, "unknown anchor '"); ok {
		// The name is not repeated: it may be a password that starts with a star.
		alias := "*" + strings.TrimSuffix(rest, "' referenced")
		line = lineOf(data, bytes.Index(data, []byte(alias)))
		cause, remedy = "a value starts with * but names no anchor", "put it in quotes"
	} else if strings.Contains(cause, "control characters") {
		line = lineOf(data, bytes.IndexFunc(data, func(r rune) bool { return r < ' ' && r != '\n' && r != '\t' || r >= 0x7f && r < 0xa0 }))
		remedy = "save the file as plain text"
	} else if bytes.HasPrefix(bytes.TrimSpace(data), []byte("```")) {
		cause, remedy = "the file starts with a Markdown fence", "remove the ``` lines"
	} else if tabbed := bytes.Index(data, []byte("\n\t")); tabbed >= 0 {
		line, cause, remedy = lineOf(data, tabbed+1), "the line is indented with a tab", "use spaces"
	}
	return fmt.Errorf("%s:%d: not valid YAML: %s; %s", path, max(line, 1), printable.Line(cause), remedy)
}

func lineOf(data []byte, offset int) int { return 1 + bytes.Count(data[:max(offset, 0)], []byte("\n")) }

// expandedSize saturates above maxNodes, where a cycle also ends.
func expandedSize(node *yaml.Node, anchored map[*yaml.Node]int) int {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if size, ok := anchored[node]; ok {
		return size
	}
	if node.Anchor != "" {
		anchored[node] = maxNodes + 1
	}
	size := 1
	for _, child := range node.Content {
		size = min(size+expandedSize(child, anchored), maxNodes+1)
	}
	if node.Anchor != "" {
		anchored[node] = size
	}
	return size
}

// Root returns the document, which is null in an empty file.
func (f *File) Root() Node {
	return Node{file: f, yaml: f.root, line: f.root.Line, column: f.root.Column}
}

// Clean runs read and reports whether it met no fault, new or known. Checks
// that build on a faulty value would only repeat that fault in other words.
func (f *File) Clean(read func()) bool {
	before := f.reports
	read()
	return f.reports == before
}

// Err returns the faults, one a line and in the order of the file, or nil.
func (f *File) Err() error {
	faults := make([]fault, 0, len(f.faults))
	for fault := range f.faults {
		faults = append(faults, fault)
	}
	slices.SortFunc(faults, func(a, b fault) int {
		return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.column, b.column), cmp.Compare(a.message, b.message))
	})
	var errs []error
	if len(faults) > 1 {
		errs = append(errs, fmt.Errorf("%s has %d faults:", f.path, len(faults))) //nolint:staticcheck,revive // It heads a list.
	}
	for _, fault := range faults[:min(len(faults), maxShown)] {
		message := fault.message
		if key := f.faults[fault]; key != "" {
			message = key + ": " + message
		}
		errs = append(errs, fmt.Errorf("%s:%d: %s", f.path, fault.line, printable.Line(message)))
	}
	if len(faults) > maxShown {
		errs = append(errs, fmt.Errorf("and %d more", len(faults)-maxShown))
	}
	return errors.Join(errs...)
}
