package firewall

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

const notEnabled = "not an enabled member of an address list"

// routerOS reads "/ip firewall address-list add list=NAME address=...". Other
// menus have addresses too, such as the router's own.
func (s *scanner) routerOS(line reading.Line, words []string) bool {
	if slices.ContainsFunc(words[:min(len(words), 3)], func(word string) bool { return strings.HasPrefix(word, "/ip") }) || words[0][0] == '/' && strings.Count(words[0], "/") == 1 {
		s.menu = line.Text
	}
	if !strings.Contains(line.Text, "=") || !slices.Contains(words, "add") || s.menu == "" && after(words, " list ") == "" {
		return false
	}
	member := after(words, " address ")
	switch {
	case member == "" || member[0] == '$':
	case s.menu != "" && !strings.Contains(s.menu, "address-list"), after(words, " disabled ") == "yes":
		s.result.Ignored.Add(line.Number, line.Text, notEnabled)
	default:
		s.add(cmp.Or(after(words, " list "), unnamed), line.Number, member)
	}
	return true
}

// listing is what the lines so far of "address-list print" said.
type listing struct {
	// isOpen is set after its legend.
	isOpen bool
	// An entry with a comment has its number and flags on the comment's line.
	pending bool
	flags   string
}

// routerOSListing reads "address-list print", plain, terse or in detail:
//
//	3 XD NAME ADDRESS CREATED
//	3 XD list=NAME address=ADDRESS
func (s *scanner) routerOSListing(line reading.Line, words []string) bool {
	if words[0] == "Flags:" && slices.ContainsFunc(words, func(word string) bool { return is(word, " disabled dynamic ") }) || words[0] == "Columns:" {
		s.printed.isOpen = words[0] == "Flags:" || slices.Contains(words, "LIST")
		return true
	}
	flags, isEntry := s.printed.flags, s.printed.pending
	s.printed.pending = false
	if strings.Trim(words[0], "0123456789") == "" {
		flags, isEntry = "", true
		for words = words[1:]; len(words) > 0 && len(words[0]) <= 2 && strings.Trim(words[0], "XDI") == ""; words = words[1:] {
			flags += words[0]
		}
	}
	name, member := "", ""
	switch {
	case !isEntry:
		return false
	case strings.Contains(line.Text, ";;;"):
		s.printed.pending, s.printed.flags = true, flags
		return s.printed.isOpen
	case strings.Contains(line.Text, "list=") && strings.Contains(line.Text, " address="):
		name, member = after(words, " list "), after(words, " address ")
	case len(words) > 1 && !address.Resembles(words[0]) && (len(words) > 2 && isCreationDate(words[2]) && (s.printed.isOpen || strings.Contains(words[2], "/")) || s.printed.isOpen && len(words) == 2):
		name, member = words[0], words[1]
	default:
		return false
	}
	switch s.declaresSet = true; {
	case strings.ContainsAny(flags, "XI"):
		s.result.Ignored.Add(line.Number, line.Text, notEnabled)
	case !address.Resembles(member):
		s.result.Ignored.Add(line.Number, line.Text, "a name, whose addresses have entries of their own")
	default:
		s.add(name, line.Number, member)
	}
	return true
}

// isCreationDate knows dec/19/2026 and 2026-12-19.
func isCreationDate(word string) bool {
	return len(word) == 11 && word[3] == '/' && word[6] == '/' || len(word) == 10 && word[4] == '-' && word[7] == '-'
}
