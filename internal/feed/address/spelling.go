package address

import (
	"strings"
	"sync"
	"unicode"
)

var refang = sync.OnceValue(func() *strings.Replacer {
	return strings.NewReplacer(
		"[.]", ".", "(.)", ".", "{.}", ".", "[dot]", ".", "(dot)", ".", "[DOT]", ".", `\.`, ".",
		"[:]", ":", "[::]", "::", "[/]", "/")
})

// tidy reduces the many spellings of an address to one.
func tidy(text string) string {
	if strings.IndexFunc(text, func(r rune) bool { return r > unicode.MaxASCII || r == '\t' }) >= 0 {
		text = strings.Map(toASCII, text)
	}
	text = strings.Trim(text, ` "'`)
	if strings.ContainsAny(text, `[({\`) {
		text = refang().Replace(text)
	}
	if scope, value, found := strings.Cut(text, ":"); found && (strings.EqualFold(scope, "ip") || strings.EqualFold(scope, "range")) {
		text = value
	}
	if strings.Contains(text, " ") {
		text = strings.Replace(text, " to ", "-", 1)
		text = strings.Replace(text, " ~ ", "-", 1)
		text = strings.Replace(text, " .. ", "-", 1)
		text = strings.Replace(text, " netmask ", "/", 1)
		text = strings.Replace(text, " mask ", "/", 1)
	}
	return strings.Replace(text, "--", "-", 1)
}

// toASCII maps what word processors and web pages put in place of ASCII.
func toASCII(r rune) rune {
	switch {
	case unicode.Is(unicode.Pd, r), r == '−':
		return '-'
	case unicode.IsSpace(r):
		return ' '
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.Is(unicode.Quotation_Mark, r):
		return '"'
	case r >= '！' && r <= '～':
		return r - '！' + '!'
	}
	return r
}

// Resembles reports whether text starts like an address. Such a token that
// does not parse is a broken entry, not a heading or a word.
func Resembles(text string) bool {
	text = strings.TrimLeft(text, `"'[ `)
	dots, colons, end := 0, 0, 0
scan:
	for ; end < len(text); end++ {
		switch c := text[end]; {
		case c == '.' && end > 0 && text[0] <= '9':
			dots++
		case c == ':':
			colons++
		case c >= '0' && c <= '9', dots == 0 && c|0x20 >= 'a' && c|0x20 <= 'f':
		default:
			break scan
		}
	}
	if colons == 0 && dots == 2 {
		return !isDate(text[:end])
	}
	return dots >= 3 || colons >= 3 || end > 2 && strings.Contains(text[:end], "::")
}

// isDate knows 31.12.2025 and 2025.12.31.
func isDate(text string) bool {
	return strings.IndexByte(text, '.') == 4 || len(text)-strings.LastIndexByte(text, '.') == 5
}

// Join merges the words that together spell one span, such as "a - b" and
// "a 255.255.255.0". It merges broken spans too, so that their first word is
// not taken for a host.
func Join(words []string) []string {
	out := words[:0]
	for i := 0; i < len(words); i++ {
		n := 1
		if i+1 < len(words) && Resembles(words[i]) {
			n = spanWords(words[i:])
		}
		out = append(out, strings.Join(words[i:i+n], " "))
		i += n - 1
	}
	return out
}

func spanWords(words []string) int {
	first, second := tidy(words[0]), tidy(words[1])
	third := len(words) > 2 && Resembles(words[2])
	switch {
	case second == "/" && len(words) > 2, third && (second == "-" || second == "to" || second == "mask" || second == "netmask" || second == "~" || second == ".."):
		return 3
	case strings.HasSuffix(first, "-"), strings.HasSuffix(first, "/"),
		len(second) > 1 && second[0] == '/' && second[1] >= '0' && second[1] <= '9',
		strings.HasPrefix(second, "-") && Resembles(second[1:]):
		return 2
	case (strings.HasPrefix(second, "255.") || strings.HasPrefix(second, "0.")) && strings.Count(second, ".") == 3 && !strings.Contains(first+second, "/"):
		return 2
	}
	return 1
}
