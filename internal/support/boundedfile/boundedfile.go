// Package boundedfile reads a whole file that a user names, so that a wrong name
// costs an error and not all the memory.
package boundedfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
)

const (
	// maxMiB is far above any key, certificate or result, and cheap to hold.
	maxMiB = 96
	// jsonLimitVariable raises that for a result or plan that is rightly larger.
	jsonLimitVariable = "ACLPUSH_MAX_JSON_MIB"
	// objectsPerMiB is about as dense as a plan is. Objects that are nearly empty
	// take far more room decoded than written, so the limit counts them too.
	objectsPerMiB = 5000
)

var errTooLarge = errors.New("it is larger than the limit")

// Read is [os.ReadFile] for a file of bounded size.
func Read(path string) ([]byte, error) { return read(path, maxMiB) }

// ReadJSON is [Read] for a plan or a result, whose limit the user may raise.
func ReadJSON(path string) ([]byte, error) {
	limit := uint64(maxMiB)
	if text := os.Getenv(jsonLimitVariable); text != "" {
		var err error
		if limit, err = strconv.ParseUint(text, 10, 32); err != nil {
			return nil, fmt.Errorf("%s is %q; give a number of MiB, such as 512", jsonLimitVariable, text)
		}
	}
	data, err := read(path, int64(limit))
	if most := limit * objectsPerMiB; uint64(bytes.Count(data, []byte("{"))) > most {
		err = fmt.Errorf("%s: %w of %d objects for %d MiB; check that it is the right file", path, errTooLarge, most, limit)
	}
	if errors.Is(err, errTooLarge) {
		return nil, fmt.Errorf("%w, and if so raise the limit with the environment variable %s", err, jsonLimitVariable)
	}
	return data, err
}

// ReadVouched is [ReadJSON], but reads a regular file of any size that vouch accepts.
// vouch gets it as a stream.
func ReadVouched(path string, vouch func(io.Reader) bool) ([]byte, error) {
	data, tooLarge := ReadJSON(path)
	if info, err := os.Stat(path); !errors.Is(tooLarge, errTooLarge) || err != nil || !info.Mode().IsRegular() {
		return data, tooLarge
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if !vouch(file) {
		return nil, tooLarge
	}
	return os.ReadFile(path)
}

func read(path string, limitMiB int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	limit := limitMiB << 20
	// A pipe shows its size only as it is read.
	if info, err := file.Stat(); err != nil || info.Size() <= limit {
		if data, err := io.ReadAll(io.LimitReader(file, limit+1)); int64(len(data)) <= limit {
			return data, err
		}
	}
	return nil, fmt.Errorf("%s: %w of %d MiB; check that it is the right file", path, errTooLarge, limitMiB)
}
