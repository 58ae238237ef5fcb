package spelling

import "testing"

func TestHint(t *testing.T) {
	names := []string{"host", "port", "max_filters", "username", "catalyst-9300"}
	for word, want := range map[string]string{
		"hots":        `did you mean "host"?`,
		"maxFilters":  `did you mean "max_filters"?`,
		"max-filter":  `did you mean "max_filters"?`,
		"user":        `did you mean "username"?`,
		"9300":        `did you mean "catalyst-9300"?`,
		"temperature": "use one of host, port, max_filters, username, catalyst-9300",
		"":            "use one of host, port, max_filters, username, catalyst-9300",
	} {
		if got := Hint(word, names); got != want {
			t.Errorf("Hint(%q) = %s, want %s", word, got, want)
		}
	}
}
