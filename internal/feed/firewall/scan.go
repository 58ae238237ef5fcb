package firewall

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

const (
	maxBlocks   = 64
	punctuation = " \t,;=\"'[]\\"
)

// scanner follows a dump from line to line.
type scanner struct {
	*dump
	// blocks has an item for each open brace: the set whose members stand in
	// it, or "" for a table or a chain.
	blocks []string
	// listing is the set whose members follow one to a line, after "Members:".
	listing, lastName string
	// menu is the RouterOS menu that a bare "add" refers to.
	menu string
	// printed is the state of a RouterOS listing.
	printed     listing
	declaresSet bool
}

// split returns a line's words. Braces are words of their own; other
// punctuation and comments are dropped, and a quoted text is one word.
func split(line string) []string {
	var words []string
	isComment := false
	for line != "" && line[0] != '#' {
		word, size := "", 1
		switch c := line[0]; {
		case c == '"':
			word, _, _ = strings.Cut(line[1:], `"`)
			size = min(len(word)+2, len(line))
		case c == '{' || c == '}':
			word = line[:1]
		case strings.IndexByte(punctuation, c) < 0:
			if size = strings.IndexAny(line, punctuation+"{}"); size < 0 {
				size = len(line)
			}
			word = line[:size]
		}
		if line = line[size:]; word == "" {
			isComment = isComment && size == 1
			continue
		}
		if !isComment {
			words = append(words, word)
		}
		isComment = !isComment && (word == "comment" || word == "--comment" || word == "description")
	}
	return words
}

func is(word, vocabulary string) bool { return field.Name{strings.ToLower(word)}.Has(vocabulary) }

// after returns the word that follows the first word in the vocabulary.
func after(words []string, vocabulary string) string {
	if at := slices.IndexFunc(words, func(word string) bool { return is(word, vocabulary) }); at >= 0 && at+1 < len(words) {
		return words[at+1]
	}
	return ""
}

// statement reads one line, and reports whether it is in a known language.
func (s *scanner) statement(line reading.Line, words []string) bool {
	for len(words) > 1 && is(path.Base(words[0]), " sudo ipset nft ufw -! -exist -q ") {
		words = words[1:]
	}
	if len(words) == 0 {
		return true
	}
	if first, _, _ := strings.Cut(strings.TrimSpace(line.Text), " "); strings.ContainsAny(first, ",;") && len(s.blocks) == 0 {
		return false // A row of a table.
	}
	inSet := s.currentSet() != ""
	if name := blockName(words, len(s.blocks) > 0); name != "" || inSet {
		s.declaresSet = s.declaresSet || is(words[0], " set ")
		s.members(line, words, name)
		return true
	}
	known := s.routerOS(line, words) || s.routerOSListing(line, words) || s.setMember(line, words) || s.labelledList(line, words) || s.rule(line, words)
	for _, word := range words {
		s.followBrace(word, "")
	}
	return known
}

func (s *scanner) currentSet() string {
	if len(s.blocks) == 0 {
		return ""
	}
	return s.blocks[len(s.blocks)-1]
}

func (s *scanner) followBrace(word, set string) {
	if word == "{" && len(s.blocks) < maxBlocks {
		s.blocks = append(s.blocks, cmp.Or(set, s.currentSet()))
	} else if word == "}" && len(s.blocks) > 0 {
		s.blocks = s.blocks[:len(s.blocks)-1]
	}
}

// blockName returns the name of the set whose brace the line opens.
func blockName(words []string, inBlock bool) string {
	brace := slices.Index(words, "{")
	switch {
	case brace == 1 && words[0] == "elements" && !inBlock:
		return unnamed
	case brace < 2:
	case is(words[0], " set define :local :global prefix-list acl ") && brace == 2:
		return words[1]
	case is(words[0], " add create ") && is(words[1], " element set "):
		return words[brace-1]
	case words[0] == "table" && strings.HasPrefix(words[1], "<"):
		return strings.Trim(words[1], "<>")
	}
	return ""
}

func (s *scanner) members(line reading.Line, words []string, name string) {
	words = address.Join(words)
	for i, word := range words {
		s.followBrace(word, name)
		switch set := s.currentSet(); {
		case set == "" || !address.Resembles(strings.TrimPrefix(word, "!")):
		case word[0] == '!' || i > 0 && words[i-1] == "!" || i+1 < len(words) && words[i+1] == "except":
			s.except(line.Number, strings.TrimPrefix(word, "!"))
		case i > 0 && words[i-1] == ".", i+1 < len(words) && words[i+1] == ".":
			s.result.Broken.Add(line.Number, line.Text, "a member with more parts than an address")
		default:
			s.add(set, line.Number, word)
		}
	}
}

// setMember reads the statements that add one member to a named set.
func (s *scanner) setMember(line reading.Line, words []string) bool {
	switch {
	case len(words) > 2 && is(words[0], " create -n ") && strings.Contains(words[2], ":"):
		s.declaresSet = true
	case len(words) > 2 && is(words[0], " add -a ") && (address.Resembles(words[2]) || len(words) == 3 && s.byName[words[1]] != nil):
		s.addUnlessExcepted(words[1], line, words[2:])
	case len(words) == 3 && words[0] == "object-group":
		s.lastName = words[2]
	case words[0] == "network-object" && s.lastName != "":
		s.addFirst(s.lastName, line, words)
	case is(words[0], " set ip ipv6 ") && after(words, " prefix-list ") != "" && !slices.Contains(words, "deny"):
		s.addFirst(after(words, " prefix-list "), line, words)
	default:
		return false
	}
	return true
}

func (s *scanner) addFirst(set string, line reading.Line, words []string) {
	words = address.Join(slices.Clone(words))
	if at := slices.IndexFunc(words, address.Resembles); at >= 0 {
		s.add(set, line.Number, words[at])
	}
}

func (s *scanner) addUnlessExcepted(set string, line reading.Line, words []string) {
	switch {
	case len(words) > 1 && slices.ContainsFunc(words[1:], address.Resembles):
		s.result.Broken.Add(line.Number, line.Text, "a member with more parts than an address")
	case slices.Contains(words, "nomatch"):
		s.except(line.Number, words[0])
	default:
		s.add(set, line.Number, words[0])
	}
}

// labelledList reads addresses after a label: the output of ipset list and of
// fail2ban-client, hosts.deny, and Tor's exit list.
func (s *scanner) labelledList(line reading.Line, words []string) bool {
	label, _, _ := strings.Cut(strings.TrimLeft(line.Text, "|`- \t"), ":")
	set := ""
	switch {
	case label == "Name" && len(words) == 2:
		s.listing, s.lastName = "", words[1]
		return true
	case label == "Members" && s.lastName != "":
		s.listing, s.declaresSet = s.lastName, true
		return true
	case s.listing != "" && address.Resembles(words[0]):
		s.addUnlessExcepted(s.listing, line, words)
		return true
	case strings.EqualFold(label, "Banned IP list"):
		set, s.declaresSet = "banned", true
	case label == "ALL" || label == "sshd" || words[0] == "ExitAddress":
		if set = unnamed; is(words[len(words)-1], " allow ") {
			set = allowed
		}
	default:
		return false
	}
	for _, word := range words {
		if word == "EXCEPT" {
			set = allowed
		} else if address.Resembles(word) {
			s.add(set, line.Number, word)
		}
	}
	return true
}
