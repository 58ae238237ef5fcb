package journal

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// formatVersion is in every file. Every earlier version must stay readable.
const formatVersion = 1

// matchVersion is that of a record or pack whose entries have matches. A reader of
// the first version would call it damaged, and advise moving it away.
const matchVersion = 2

const (
	looseSuffix = ".json"
	packSuffix  = ".json.gz"
)

// filesIn returns the sorted names in dir that have the suffix; a missing dir has none.
func filesIn(dir, suffix string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, suffix) && !strings.HasPrefix(name, ".") {
			names = append(names, name)
		}
	}
	return names, nil
}

// serialOf returns the number that a file's name starts with, or 0.
func serialOf(name string) int {
	serial, _ := strconv.Atoi(name[:len(name)-len(strings.TrimLeft(name, "0123456789"))])
	return serial
}

func write[T versioned](path string, value T) error {
	data, err := encode(path, value)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o750)
	}
	if err == nil {
		err = atomicfile.Write(path, data, 0o640)
	}
	if err != nil {
		return fmt.Errorf("writing the journal: %w", err)
	}
	return nil
}

func encode[T versioned](path string, value T) ([]byte, error) {
	if !strings.HasSuffix(path, packSuffix) {
		data, err := json.MarshalIndent(value, "", " ")
		return append(data, '\n'), err
	}
	var data bytes.Buffer
	packer := gzip.NewWriter(&data)
	err := errors.Join(json.NewEncoder(packer).Encode(value), packer.Close())
	return data.Bytes(), err
}

type versioned interface{ version() int }

func (r Run) version() int    { return r.Version }
func (r Record) version() int { return r.Version }

func read[T versioned](path string) (T, error) {
	var value T
	data, err := os.ReadFile(path)
	if err != nil {
		return value, fmt.Errorf("reading the journal: %w", err)
	}
	if strings.HasSuffix(path, packSuffix) {
		data, err = gunzip(data)
	}
	// A field of another type does not stop decoding, so the version is judged first.
	if err == nil {
		err = json.Unmarshal(data, &value)
	}
	switch {
	case value.version() > matchVersion:
		return value, fmt.Errorf("%s has format %d, from a newer aclpush; upgrade", path, value.version())
	case err != nil:
		return value, fmt.Errorf("%s is damaged (%w); restore it or move it away", path, err)
	case value.version() < 1:
		return value, fmt.Errorf("%s is not a journal file; move it away", path)
	}
	return value, nil
}

func gunzip(data []byte) ([]byte, error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(unpacker)
}

// vanished reports whether a file that was listed a moment ago has since been
// packed or dropped. Readers take no lock, so they must expect that.
func vanished(err error) bool { return errors.Is(err, fs.ErrNotExist) }
