package junos

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// Parse reads saved output: a configuration as XML, as set commands or with
// braces, and "show firewall", "show system commit" and "show pfe filter hw
// summary". They may follow one another in any order, with or without prompts.
func Parse(saved string) (models.State, error) {
	seen, err := parseSaved(saved)
	if err != nil {
		return models.State{}, err
	}
	state := seen.state()
	if len(seen.history) > 0 && seen.history[0].waits(saved) {
		state.Pending = seen.history[0].pending()
	}
	return state, nil
}

// savedReader takes a saved file apart. What is not configuration goes to other.
type savedReader struct {
	rest string
	root *node
	// context is the hierarchy that the last command showed. Braces leave it out.
	context []string
	other   strings.Builder
	seen    observation
	found   bool
}

func parseSaved(saved string) (*observation, error) {
	// A command that is not seen to start with "set" would be passed over, and
	// the colours or tabs of a terminal's log can hide that word.
	text := ciscotext.WithoutTerminalMarks(saved)
	text = strings.NewReplacer("\ufeff", "", "\r\n", "\n", "\r", "\n", "\t", " ").Replace(text)
	r := &savedReader{rest: text, root: &node{}, seen: observation{counters: counters{}}}
	for r.rest != "" {
		if err := r.next(); err != nil {
			return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:len(text)-len(r.rest)], "\n"), err)
		}
	}
	seen, other := &r.seen, r.other.String()
	maps.Copy(seen.counters, parseCounters(other))
	seen.history = append(seen.history, parseHistory(other)...)
	seen.pools, seen.faults = parsePools(other), parseFaults(other)
	if !r.found && len(seen.counters)+len(seen.history)+len(seen.pools) == 0 {
		return nil, errors.New(`no Junos output found; save that of "show configuration | display set | no-more"`)
	}
	r.root.dropFlags()
	if err := checkWhole(r.root); err != nil {
		return nil, err
	}
	seen.config = &config{written: r.root, effective: inherit(r.root)}
	seen.notes, seen.bindingsHidden = gaps(seen.config)
	return seen, nil
}

// next reads a line, or the XML document or block that starts on it.
func (r *savedReader) next() error {
	whole, after, _ := strings.Cut(r.rest, "\n")
	line := strings.TrimSpace(whole)
	verb, _, _ := strings.Cut(line, " ")
	switch {
	case strings.Contains(line, "---(more"):
		return errPaged
	case strings.HasPrefix(line, "<?xml") || strings.HasPrefix(line, "<") && (strings.Contains(verb, "rpc-reply") || strings.HasPrefix(line, "<configuration")):
		return r.readXML()
	case verb == "set" || verb == "deactivate" || verb == "protect":
		if err := r.readSet(line); err != nil {
			return err
		}
	case strings.HasPrefix(line, "#"):
	case strings.Contains(verb, "@") && (strings.HasSuffix(verb, ">") || strings.HasSuffix(verb, "#")):
		r.readPrompt(line)
	case startsBraces(line):
		return r.readBraces()
	default:
		r.other.WriteString(whole + "\n")
	}
	r.rest = after
	return nil
}

func startsBraces(line string) bool {
	code, _, _ := strings.Cut(line, " ##")
	return strings.HasSuffix(code, "{") || strings.HasSuffix(code, ";") || strings.HasPrefix(code, "/*") ||
		code == "}" || (strings.Contains(code, " { ") && strings.HasSuffix(code, "}"))
}

var errPaged = errors.New(`the output was paged and may be cut off; save it with "| no-more"`)

func (r *savedReader) readPrompt(line string) {
	command, _, _ := strings.Cut(line, "|")
	words := strings.Fields(command)[1:]
	if len(words) > 0 && words[0] == "run" {
		words = words[1:]
	}
	r.context = nil
	switch {
	case len(words) > 1 && strings.HasPrefix(words[1], "conf"):
		r.context = words[2:]
	case len(words) > 1 && strings.Contains(line, "# sh"):
		r.context = words[1:]
	}
}

func (r *savedReader) readXML() error {
	root, rest, err := netconf.ParseXML(r.rest)
	if err != nil {
		return err
	}
	configurations := root.Descendants("configuration")
	if root.Name == "configuration" {
		configurations = []*netconf.Element{root}
	} else if _, err := netconf.ParseReply(root.XML()); err != nil {
		return err
	}
	for _, configuration := range configurations {
		if err := addConfiguration(r.root, configuration); err != nil {
			return err
		}
		r.found = true
	}
	maps.Copy(r.seen.counters, countersOf(root))
	r.seen.history = append(r.seen.history, historyOf(root)...)
	for _, output := range root.Descendants("output") {
		r.other.WriteString(output.Text + "\n")
	}
	r.rest = rest
	return nil
}

func (r *savedReader) readSet(line string) error {
	words := tokenizer{rest: line}
	var path []string
	var values []string
	for inList := false; ; {
		word, kind, err := words.next()
		switch {
		case err != nil:
			return err
		case kind == endToken && (inList || len(path) < 2):
			return fmt.Errorf("incomplete command %q", printable.Excerpt(line, 80))
		case kind == endToken:
			return r.addSet(path[0], path[1:], values)
		case kind == markToken && (word == "[" || word == "]"):
			inList = word == "["
		case inList:
			values = append(values, word)
		default:
			path = append(path, word)
		}
	}
}

func (r *savedReader) addSet(verb string, path, values []string) error {
	if len(path) > maxWords {
		return errTooDeep
	}
	if path[0] == "cli" {
		return nil
	}
	at := r.root.add(path...)
	at.inactive, at.protected = at.inactive || verb == "deactivate", at.protected || verb == "protect"
	for _, value := range values {
		at.add(value)
	}
	r.found = true
	return nil
}

func (r *savedReader) readBraces() error {
	words := &tokenizer{rest: r.rest}
	block := &node{}
	err := readStatement(words, block, len(r.context))
	if r.rest = words.rest; err != nil {
		return err
	}
	for _, top := range block.children {
		context := r.context
		// Output that was saved without its command still shows where it is from.
		if len(context) == 0 && slices.Contains([]string{"family", "filter"}, top.word) {
			context = []string{"firewall"}
		} else if len(context) == 0 && top.word == "prefix-list" {
			context = []string{"policy-options"}
		}
		r.root.add(context...).graft(top)
		r.found = r.found || len(top.children) > 0
	}
	return nil
}
