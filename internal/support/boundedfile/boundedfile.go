// Package boundedfile reads a whole file that a user names, so that a wrong name
// costs an error and not all the memory.
package boundedfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/aclpush/aclpush/internal/support/textfile"
)

const (
	// maxSize is far above any key, certificate or result, and cheap to hold.
	maxSize = 96 << 20
	// maxJSON is for the plan of a large fleet.
	maxJSON = 1 << 30
	// maxValue is far above any value in our own JSON.
	maxValue = 16 << 20
)

// Read is [os.ReadFile] for a file of bounded size.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err == nil && info.Size() > maxSize {
		return nil, errTooLarge(path, maxSize)
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if len(data) > maxSize {
		return nil, errTooLarge(path, maxSize)
	}
	return data, err
}

// ReadJSON is [Read] for an object that may be larger. Such a file is first
// checked without being held.
func ReadJSON(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil || info.Size() <= maxSize:
		return Read(path)
	case info.Size() > maxJSON:
		return nil, errTooLarge(path, maxJSON)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if err := checkObject(textfile.NewReader(file)); err != nil {
		return nil, fmt.Errorf("%s: it is %d MiB, and %w; check that it is the right file", path, info.Size()>>20, err)
	}
	return os.ReadFile(path)
}

func errTooLarge(path string, limit int) error {
	return fmt.Errorf("%s: it is larger than the limit of %d MiB; check that it is the right file", path, limit>>20)
}

// checkObject finds text that is no whole JSON object. It parses only the start,
// which is much faster than parsing all.
func checkObject(text io.Reader) error {
	errNoObject := errors.New("not a whole JSON object")
	block := make([]byte, 1<<20)
	last, sinceComma := byte(0), 0
	for isFirst := true; ; isFirst = false {
		n, err := io.ReadFull(text, block)
		data := block[:n]
		if isFirst && !startsObject(data) {
			return errNoObject
		}
		if sinceComma += n; bytes.IndexByte(data, ',') >= 0 {
			sinceComma = 0
		} else if sinceComma > maxValue {
			return fmt.Errorf("has a value of over %d MiB", maxValue>>20)
		}
		if data = bytes.TrimSpace(data); len(data) > 0 {
			last = data[len(data)-1]
		}
		switch isEnd := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); {
		case isEnd && last != '}':
			return errNoObject
		case isEnd:
			return nil
		case err != nil:
			return err
		}
	}
}

// startsObject reports the start of an object that goes on.
func startsObject(start []byte) bool {
	err := json.NewDecoder(bytes.NewReader(start)).Decode(new(json.RawMessage))
	return bytes.HasPrefix(bytes.TrimSpace(start), []byte("{")) && errors.Is(err, io.ErrUnexpectedEOF)
}
