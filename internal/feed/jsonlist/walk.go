package jsonlist

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/columns"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

const (
	// MaxDepth is the deepest nesting that is read. Real feeds reach about ten.
	MaxDepth  = 64
	maxFields = 10_000
	maxKey    = 100
)

var errStopped = errors.New("stopped by the consumer")

// walker flattens JSON into records. An object in an array is a record of its
// own; nested objects and arrays of values belong to the record around them.
type walker struct {
	*file
	decoder      *json.Decoder
	yield        func(columns.Row) bool
	source       string
	offset, line int
	nesting      int
}

// member is a value in an object.
type member struct {
	key, text string
	line      int
}

func newWalker(f *file, source string, line int, yield func(columns.Row) bool) *walker {
	decoder := json.NewDecoder(strings.NewReader(source))
	decoder.UseNumber()
	return &walker{file: f, decoder: decoder, yield: yield, source: source, line: line}
}

func (w *walker) currentLine() int {
	offset := int(w.decoder.InputOffset())
	w.line += strings.Count(w.source[w.offset:offset], "\n")
	w.offset = offset
	return w.line
}

func (w *walker) documents() error {
	for {
		token, err := w.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		w.emptyLists = w.emptyLists || token == nil
		if err := w.record(token, "", 0, nil); err != nil {
			return err
		}
	}
}

// record reads the value that token starts as a record of its own.
func (w *walker) record(token json.Token, path string, depth int, cells []columns.Cell) error {
	record := &columns.Row{Line: reading.Line{Number: w.currentLine()}, Cells: cells}
	var err error
	if text, isScalar := scalar(token); isScalar {
		err = w.add(record, columns.Column{Name: join(path, "value"), Depth: depth}, text, record.Number)
	} else {
		err = w.container(token, record, path, depth, depth > 0)
	}
	// What came before a cut is kept, for a user who allows that.
	if !errors.Is(err, errStopped) && len(record.Cells) > 0 && !w.yield(*record) {
		return errStopped
	}
	return err
}

func (w *walker) container(token json.Token, record *columns.Row, path string, depth int, isRow bool) error {
	if w.nesting++; w.nesting > MaxDepth {
		return fmt.Errorf("it is nested more than %d deep", MaxDepth)
	}
	var err error
	if token == json.Delim('{') {
		err = w.object(record, path, depth)
	} else {
		err = w.array(record, path, depth, isRow)
	}
	if w.nesting--; err != nil {
		return err
	}
	_, err = w.decoder.Token()
	return err
}

// array reads a list, or a row whose places are its fields.
func (w *walker) array(record *columns.Row, path string, depth int, isRow bool) error {
	start, count := len(record.Cells), 0
	for ; w.decoder.More(); count++ {
		token, err := w.decoder.Token()
		if err != nil {
			return err
		}
		column := columns.Column{Name: path, Depth: depth, List: true}
		if isRow {
			column = columns.Column{Number: count + 1, Depth: depth}
		} else if path == "" {
			column.Name = "value"
		}
		if text, isScalar := scalar(token); isScalar {
			err = w.add(record, column, text, w.currentLine())
		} else {
			err = w.record(token, path, depth+1, nil)
		}
		if err != nil {
			return err
		}
	}
	w.noteList(path, count)
	if pair := record.Cells[start:]; len(pair) == 2 && leaf(path) == "range" {
		if _, err := address.Range(pair[0].Text, pair[1].Text); err == nil {
			pair[0].Text += "-" + pair[1].Text
			record.Cells = record.Cells[:start+1]
		}
	}
	return nil
}

func (w *walker) object(record *columns.Row, path string, depth int) error {
	var members []member
	for w.decoder.More() {
		name, err := w.decoder.Token()
		if err != nil {
			return err
		}
		key, _ := name.(string)
		token, err := w.decoder.Token()
		if err != nil {
			return err
		}
		text, isScalar := scalar(token)
		switch {
		case address.Resembles(key):
			err = w.keyedByAddress(key, token, path, depth+1)
		case len(members) == maxFields:
			err = fmt.Errorf("an object has more than %d fields", maxFields)
		case isScalar:
			members = append(members, member{key, text, w.currentLine()})
			w.noteMember(key, token)
		case isID(key):
			w.filledLists = true
			err = w.record(token, join(path, "*"), depth+1, nil)
		default:
			w.noteMember(key, token)
			err = w.container(token, record, join(path, key), depth, false)
		}
		if err != nil {
			return err
		}
	}
	return w.addMembers(record, members, path, depth)
}

// keyedByAddress reads one entry of {"192.0.2.1": ...}.
func (w *walker) keyedByAddress(key string, token json.Token, path string, depth int) error {
	var keyed columns.Row
	if err := w.add(&keyed, columns.Column{Name: join(path, "address"), Depth: depth}, key, w.currentLine()); err != nil {
		return err
	}
	return w.record(token, path, depth, keyed.Cells)
}

func (w *walker) add(record *columns.Row, column columns.Column, text string, line int) error {
	if text = strings.TrimSpace(text); text == "" {
		return nil
	}
	index, known := w.index[column]
	if !known {
		if index = len(w.columns); index == maxFields {
			return fmt.Errorf("it has more than %d different fields", maxFields)
		}
		w.index[column], w.columns = index, append(w.columns, column)
	}
	record.Cells = append(record.Cells, columns.Cell{Column: index, Text: text, Line: line})
	return nil
}

func scalar(token json.Token) (text string, ok bool) {
	switch value := token.(type) {
	case json.Delim:
		return "", false
	case string:
		return value, true
	case json.Number:
		return value.String(), true
	case bool:
		return strconv.FormatBool(value), true
	}
	return "", true
}

// isID reports a key that numbers a record and does not name a field.
func isID(key string) bool {
	return strings.Trim(key, "0123456789") == "" || len(key) >= 16 && strings.Trim(key, "0123456789abcdef-") == ""
}

func join(path, key string) string {
	key = key[:min(len(key), maxKey)]
	switch {
	case key == "_source": // Elasticsearch's wrapper says nothing of direction.
		return path
	case path == "":
		return key
	}
	return path + "." + key
}

func leaf(path string) string { return path[strings.LastIndexByte(path, '.')+1:] }
