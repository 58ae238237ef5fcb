package columns

import (
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// exclusion is a column that can say that a row is not an entry.
type exclusion struct {
	column *column
	// applies is asked about the column's value and the row's address.
	applies func(value, address string) bool
}

func (r *reader) findExclusions() {
	for _, c := range r.columns {
		leaf := c.words[max(len(c.words)-1, 0):]
		switch {
		case c.taken:
		case leaf.Has(" deleted revoked disabled "), leaf.Has(" whitelisted allowlisted simulated excluded ") && !r.options.Trusted:
			r.exclusions = append(r.exclusions, exclusion{c, isTrue})
		case leaf.Has(" enabled "), leaf.Has(" ids ") && c.words.Has(" to ") && !r.options.Trusted:
			// MISP's to_ids is false for what is only context, such as a resolver that malware asks.
			r.exclusions = append(r.exclusions, exclusion{c, isFalse})
		case leaf.Has(" action mode verdict policy list type ") && !r.hasDestination():
			// In flows and logs, what a firewall let through may be the attack.
			r.exclusions = append(r.exclusions, exclusion{c, r.isOtherKind(leaf.Has(" type "))})
		}
	}
}

func isTrue(value, _ string) bool { return field.Name{strings.ToLower(value)}.Has(" true yes 1 ") }

func isFalse(value, _ string) bool { return field.Name{strings.ToLower(value)}.Has(" false no 0 ") }

// isOtherKind finds the allow rules among block rules or the reverse, and in a
// typed list of indicators the domains and hashes.
func (r *reader) isOtherKind(typed bool) func(value, text string) bool {
	const allows = " allow allowed allowlist whitelist whitelisted permit accept trusted " +
		" captcha challenge js_challenge managed_challenge throttle " // These let a person through.
	const blocks = " block blocked blocklist blacklist deny drop ban reject "
	return func(value, text string) bool {
		word := field.Name{strings.ToLower(value)}
		if r.options.Trusted && word.Has(blocks) || !r.options.Trusted && word.Has(allows) {
			return true
		}
		return typed && !r.options.Strict && !address.Resembles(text) && !address.Valid(text) && !field.Split(value).IsAddressType()
	}
}

// excluded returns the reason to leave a row out, if there is one.
func (r *reader) excluded(row Row, cell Cell) string {
	for _, e := range r.exclusions {
		if value := row.text(e.column); value != "" && e.applies(value, cell.Text) {
			return reading.Show(e.column.label()) + " is " + reading.Show(value)
		}
	}
	return ""
}
