package jsonlist

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/columns"
	"github.com/aclpush/aclpush/internal/feed/field"
)

// addMembers adds an object's values. Threat-sharing formats keep indicators of
// every kind in one field, and say in another which are addresses.
func (w *walker) addMembers(record *columns.Row, members []member, path string, depth int) error {
	if count, err := strconv.Atoi(valueOf(members, "records")); err == nil && valueOf(members, "type") == "metadata" {
		w.declared = max(w.declared, 0) + count
	}
	for _, m := range members {
		column := columns.Column{Name: join(path, m.key), Depth: depth}
		values := []string{m.text}
		switch m.key {
		case "pattern":
			values, column.Declared = patternAddresses(m.text), true
		case "value", "indicator", "ioc", "ioc_value":
			if value, isAddress := typedValue(members, m.text); isAddress {
				values[0], column.Declared = value, true
			}
		}
		for _, value := range values {
			if err := w.add(record, column, value, m.line); err != nil {
				return err
			}
		}
	}
	return nil
}

func valueOf(members []member, key string) string {
	if at := slices.IndexFunc(members, func(m member) bool { return m.key == key }); at >= 0 {
		return members[at].text
	}
	return ""
}

// typedValue returns the address in a value whose type says that it has one.
// MISP joins types and values alike, as in "ip-dst|port".
func typedValue(members []member, value string) (string, bool) {
	for _, key := range [...]string{"type", "scope", "ioc_type", "indicator_type", "target"} {
		types, values := strings.Split(valueOf(members, key), "|"), strings.Split(value, "|")
		for i, kind := range types[:min(len(types), len(values))] {
			if field.Split(kind).IsAddressType() {
				return values[i], true
			}
		}
	}
	return "", false
}

// patternAddresses returns the addresses that a STIX pattern matches. Where it
// names both ends of traffic, only the sources count.
func patternAddresses(pattern string) []string {
	var found []string
	parts := strings.Split(pattern, "'")
	hasSource, wanted := strings.Contains(pattern, "src_ref.value"), false
	for i := 1; i < len(parts)-1; i += 2 {
		// A comma continues the set of "IN ('a', 'b')".
		if comparison := strings.TrimSpace(parts[i-1]); comparison != "," {
			comparison = comparison[max(strings.LastIndexByte(comparison, '['), strings.LastIndex(comparison, "AND "), strings.LastIndex(comparison, "OR "), 0):]
			isEndpoint := strings.Contains(comparison, "src_ref.value") || strings.Contains(comparison, "dst_ref.value") && !hasSource
			wanted = strings.Contains(comparison, "ipv4-addr:value") || strings.Contains(comparison, "ipv6-addr:value") ||
				isEndpoint && address.Resembles(parts[i])
			wanted = wanted && !strings.ContainsAny(comparison, "!<>") && !strings.Contains(comparison, "NOT ")
		}
		if wanted {
			found = append(found, parts[i])
		}
	}
	return found
}

func isComplaint(key string) bool {
	switch strings.ToLower(key) {
	case "error", "errors", "message", "detail", "error_message", "errormessage":
		return true
	}
	return false
}

// noteMember and noteList gather what tells an empty list from a failed request.
func (w *walker) noteMember(key string, token json.Token) {
	fails := false
	switch {
	case token == nil:
		w.emptyLists = w.emptyLists || !isComplaint(key)
	case token == false:
		fails = key == "success" || key == "ok"
	case key == "status":
		fails = token == "error" || token == "fail" || token == "failed"
	case token != "" && token != json.Number("0") && token != json.Delim('['):
		w.complains = w.complains || isComplaint(key)
		fails = key == "error"
	}
	w.complains, w.failed = w.complains || fails, w.failed || fails && w.nesting == 1
}

func (w *walker) noteList(path string, length int) {
	switch {
	case length == 0:
		w.emptyLists = w.emptyLists || !isComplaint(leaf(path))
	case path == "errors":
		w.failed = true
	case path != "matching_attributes" && (path != "" || !w.emptyLists):
		// The exceptions describe an empty list, or wrap some.
		w.filledLists = true
	}
}
