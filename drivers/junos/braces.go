package junos

import (
	"errors"
	"fmt"
	"strings"
)

// maxWords is far beyond the longest statement, and bounds recursion over a tree.
const maxWords = 200

var (
	errTooDeep = fmt.Errorf("a statement is more than %d words deep", maxWords)
	errCutOff  = errors.New("the configuration is cut off")
)

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	// markToken is one of { } [ ] and ;.
	markToken
)

// tokenizer splits configuration text and skips its comments.
type tokenizer struct{ rest string }

func (t *tokenizer) next() (string, tokenKind, error) {
	for {
		t.rest = strings.TrimLeft(t.rest, " \t\n")
		switch {
		case t.rest == "":
			return "", endToken, nil
		case strings.HasPrefix(t.rest, "---(more"):
			return "", endToken, errPaged
		case t.rest[0] == '#':
			_, t.rest, _ = strings.Cut(t.rest, "\n")
		case strings.HasPrefix(t.rest, "/*"):
			comment, rest, closed := strings.Cut(t.rest[2:], "*/")
			if !closed {
				return "", endToken, errCutOff
			}
			if strings.TrimSpace(comment) == "ACCESS-DENIED" {
				return "", endToken, errDenied
			}
			if t.rest = rest; strings.TrimSpace(comment) == "OMITTED" {
				return omitted, wordToken, nil
			}
		case t.rest[0] == '"':
			return t.quoted()
		case strings.IndexByte("{}[];", t.rest[0]) >= 0:
			return t.take(1), markToken, nil
		default:
			ends := " \t\n{}];"
			if t.rest[0] == '<' {
				ends = " \t\n;" // A wildcard may hold brackets.
			}
			if end := strings.IndexAny(t.rest, ends); end >= 0 {
				return t.take(end), wordToken, nil
			}
			return t.take(len(t.rest)), wordToken, nil
		}
	}
}

func (t *tokenizer) take(n int) (token string) {
	token, t.rest = t.rest[:n], t.rest[n:]
	return token
}

func (t *tokenizer) quoted() (string, tokenKind, error) {
	for i := 1; i < len(t.rest); i++ {
		switch t.rest[i] {
		case '\\':
			i++
		case '"':
			return strings.ReplaceAll(t.take(i + 1)[1:i], `\"`, `"`), wordToken, nil
		}
	}
	return "", endToken, errors.New("a quotation mark is not closed")
}

// errBlockEnd is a closing brace where a statement could start.
var errBlockEnd = errors.New(`a "}" closes nothing, so the start of the configuration is missing`)

// readStatement adds one statement or block to parent, which is depth words deep.
func readStatement(t *tokenizer, parent *node, depth int) error {
	at, inactive, protected, inList := parent, false, false, false
	for {
		word, kind, err := t.next()
		switch {
		case err != nil:
			return err
		case depth > maxWords:
			return errTooDeep
		case kind == endToken:
			return errCutOff
		case kind == wordToken && at == parent && strings.HasSuffix(word, ":"):
			inactive, protected = inactive || word == "inactive:", protected || word == "protect:"
		case kind == wordToken && word == omitted:
			at.add(word)
		case kind == wordToken && inList:
			at.add(word)
		case kind == wordToken:
			at = at.add(word)
			depth++
		case word == "[" || word == "]":
			inList = word == "["
		case word == "}" && at == parent:
			return errBlockEnd
		case word == "}":
			return errors.New(`a statement lacks its ";"`)
		default:
			at.inactive, at.protected = at.inactive || inactive && at != parent, at.protected || protected && at != parent
			if word == ";" {
				return nil
			}
			return readBlock(t, at, depth+1)
		}
	}
}

func readBlock(t *tokenizer, parent *node, depth int) error {
	for {
		if err := readStatement(t, parent, depth); errors.Is(err, errBlockEnd) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// graft merges a tree in as a child of n.
func (n *node) graft(tree *node) {
	own := n.find(tree.word)
	if own == nil {
		n.adopt(tree)
		return
	}
	own.inactive, own.protected = own.inactive || tree.inactive, own.protected || tree.protected
	for _, child := range tree.children {
		own.graft(child)
	}
}
