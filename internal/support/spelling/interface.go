package spelling

import (
	"strings"
	"unicode"
)

// SplitInterface divides an interface's name before its first digit. The kind,
// which engineers abbreviate and write in any case, is returned in lower case.
func SplitInterface(name string) (kind, number string) {
	at := strings.IndexFunc(name, unicode.IsDigit)
	if at < 0 {
		at = len(name)
	}
	return strings.ToLower(strings.TrimSpace(name[:at])), name[at:]
}
