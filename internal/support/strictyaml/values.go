package strictyaml

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/support/spelling"
)

// Value reads one kind of node into its target, and describes that kind.
type Value struct {
	Schema Schema
	Read   func(Node)
}

// Field is one key of an [Object].
type Field struct {
	key   string
	value Value
}

// Key returns a field; doc is its description in the schema.
func Key(key string, value Value, doc string) Field {
	value.Schema.Description = doc
	return Field{key, value}
}

// Object reads a mapping that may have these keys and no other.
func Object(fields ...Field) Value {
	schema := Schema{Type: []string{"object", "null"}, fields: fields}
	return Value{schema, func(n Node) {
		for _, pair := range n.Pairs() {
			if i := slices.IndexFunc(fields, func(f Field) bool { return f.key == pair.Key }); i >= 0 {
				fields[i].value.Read(pair.Value)
				continue
			}
			unknownKey(n, pair, fields)
		}
	}}
}

func unknownKey(parent Node, pair Pair, fields []Field) {
	at := pair.Value
	at.path = parent.path
	keys := make([]string, len(fields))
	for i, field := range fields {
		keys[i] = field.key
	}
	if _, isSlip := spelling.Nearest(pair.Key, keys); pair.Value.IsNull() && !isSlip {
		// A comma in {password: a,b} makes a key of the secret's second half.
		at.Errorf("an unknown key has no value; %s, with a space after the colon", spelling.Hint("", keys))
		return
	}
	at.Errorf("unknown key %s; %s", Quote(pair.Key), spelling.Hint(pair.Key, keys))
}

// Required makes an [Object] demand the keys.
func (v Value) Required(keys ...string) Value {
	v.Schema.Type, v.Schema.Required = []string{"object"}, keys
	return Value{v.Schema, func(n Node) {
		if !n.file.Clean(func() { v.Read(n) }) {
			return
		}
		for _, key := range keys {
			if !n.Get(key).IsSet() {
				n.Errorf("%s is missing; add it", key)
			}
		}
	}}
}

// Then calls after once a node has been read without a fault.
func (v Value) Then(after func(Node)) Value {
	return Value{v.Schema, func(n Node) {
		if n.file.Clean(func() { v.Read(n) }) {
			after(n)
		}
	}}
}

// OrNull lets null undo what an earlier layer set.
func OrNull[T any](target *T, v Value) Value {
	return Value{Schema{AnyOf: []Schema{v.Schema, {Type: []string{"null"}}}}, func(n Node) {
		if n.IsNull() {
			var zero T
			*target = zero
			return
		}
		v.Read(n)
	}}
}

// Either reads a single value with short, and a mapping with long.
func Either(short, long Value) Value {
	long.Schema.Type = []string{"object"}
	return Value{Schema{AnyOf: []Schema{short.Schema, long.Schema}}, func(n Node) {
		if n.IsMapping() {
			long.Read(n)
		} else {
			short.Read(n)
		}
	}}
}

// Keep stores the node itself, for reading later as like would.
func Keep(target *Node, like Value) Value {
	return Value{like.Schema, func(n Node) { *target = n }}
}

// List replaces the target with a list, or with a single item.
func List[T any](target *[]T, item func(*T) Value) Value {
	each := item(new(T)).Schema
	return Value{Schema{AnyOf: []Schema{each, {Type: []string{"array", "null"}, Items: &each}}}, func(n Node) {
		*target = nil
		for _, node := range n.Items() {
			var value T
			item(&value).Then(func(Node) { *target = append(*target, value) }).Read(node)
		}
	}}
}

// Named calls each for every entry of a mapping whose keys the user chooses and
// whose values are like like.
func Named(name Name, like Value, each func(name string, value Node)) Value {
	schema := Schema{Type: []string{"object", "null"}, PropertyNames: &Schema{Pattern: name.pattern()}, values: &like.Schema}
	return Value{schema, func(n Node) {
		for _, pair := range n.Pairs() {
			if err := name.Check(pair.Key); err != nil {
				pair.Value.Errorf("%v", err)
			}
			each(pair.Key, pair.Value)
		}
	}}
}

// Parsed reads a single value with parse, whose error gives cause and remedy.
func Parsed[T any](target *T, schema Schema, parse func(string) (T, error)) Value {
	return Value{schema, func(n Node) {
		text, ok := n.Text()
		if !ok {
			return
		}
		value, err := parse(text)
		if err != nil {
			n.Errorf("%v", err)
			return
		}
		*target = value
	}}
}

// Want returns the error for text that is not what was wanted.
func Want(what, text string) error { return fmt.Errorf("want %s, not %s", what, Quote(text)) }

// Text reads any one line of text.
func Text(target *string) Value {
	return Parsed(target, TextSchema(), func(text string) (string, error) { return text, nil })
}

// OneOf reads one of the choices, in any case.
func OneOf[T ~string](target *T, choices ...T) Value {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	return Parsed(target, Schema{Enum: names}, func(text string) (T, error) {
		if name := strings.ToLower(text); slices.Contains(names, name) {
			return T(name), nil
		}
		return "", fmt.Errorf("unknown value %s; %s", Quote(text), spelling.Hint(text, names))
	})
}

// Bool reads true or false, and the spellings that Ansible users bring.
func Bool(target *bool) Value {
	return Parsed(target, Schema{Type: []string{"boolean"}}, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			return true, nil
		case "false", "no", "off":
			return false, nil
		}
		return false, Want("true or false", text)
	})
}

// Int reads a decimal number from least to most. A leading zero is not octal.
func Int(target *int, least, most int) Value {
	schema := Schema{Type: []string{"integer"}, Minimum: &least, Maximum: &most}
	return Parsed(target, schema, func(text string) (int, error) {
		n, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
		if err != nil || n < least || n > most {
			return 0, Want(fmt.Sprintf("a whole number from %d to %d", least, most), text)
		}
		return n, nil
	})
}

// Number reads a finite number that is not negative.
func Number(target *float64) Value {
	return Parsed(target, Schema{Type: []string{"number"}, Minimum: new(0)}, func(text string) (float64, error) {
		n, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		if err != nil || n < 0 || math.IsInf(n, 0) || math.IsNaN(n) {
			return 0, Want("a number of at least 0, with a point for decimals", text)
		}
		return n, nil
	})
}

// Percent reads 0% to 100% as 0 to 1. The sign is a must: 1 could be either end.
func Percent(target *float64) Value {
	return Parsed(target, unitSchema(`^[0-9.]+ ?%$`), func(text string) (float64, error) {
		number, hasSign := strings.CutSuffix(text, "%")
		n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if inRange := n >= 0 && n <= 100; err != nil || !inRange || !hasSign && n != 0 {
			return 0, Want("0% to 100%, with the % sign", text)
		}
		return n / 100, nil
	})
}

// Duration reads a time of at least least, such as 90s, 1h30m or 7d.
func Duration(target *time.Duration, least time.Duration) Value {
	return Parsed(target, unitSchema(`^([0-9]+d|([0-9.]+(ms|s|m|h) ?)+)$`), func(text string) (time.Duration, error) {
		return ParseDuration(text, least)
	})
}

// ParseDuration reads what [Duration] does from a text, such as a flag's.
func ParseDuration(text string, least time.Duration) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if number, ok := strings.CutSuffix(text, "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		d = time.Duration(days) * 24 * time.Hour
	}
	if err != nil {
		return 0, Want("a time with its unit, such as 90s, 30m, 2h or 7d", text)
	}
	if d < least {
		return 0, Want("at least "+least.String(), text)
	}
	return d, nil
}

// DurationOrNever is like [Duration] where a zero target stands for a default: a
// zero in the file is stored as a negative time.
func DurationOrNever(target *time.Duration) Value {
	return Duration(target, 0).Then(func(Node) { *target = cmp.Or(*target, -1) })
}

// Name is a rule for names that is strict enough to put them into a command,
// XML or a file name as they are. A name starts with a letter or digit.
type Name struct {
	// Punctuation is what is allowed besides ASCII letters and digits. A hyphen comes last.
	Punctuation string
	Longest     int
}

// Check returns an error if name breaks the rule.
func (rule Name) Check(name string) error {
	const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	if name == "" || len(name) > rule.Longest || !strings.Contains(alphanumeric, name[:1]) || strings.Trim(name, alphanumeric+rule.Punctuation) != "" {
		return Want(fmt.Sprintf("a name of at most %d letters, digits and %q that starts with a letter or digit", rule.Longest, rule.Punctuation), name)
	}
	return nil
}

func (rule Name) pattern() string {
	return fmt.Sprintf("^[A-Za-z0-9][A-Za-z0-9%s]{0,%d}$", rule.Punctuation, rule.Longest-1)
}

// Value reads a name that keeps the rule.
func (rule Name) Value(target *string) Value {
	schema := TextSchema()
	schema.Pattern = rule.pattern()
	return Parsed(target, schema, func(text string) (string, error) { return text, rule.Check(text) })
}
