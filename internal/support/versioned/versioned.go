// Package versioned reads stored JSON that has a version.
package versioned

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Parse reads a value of any version from 1 to newest. isWhole says whether it has all
// of its parts. The errors read on from the file's name.
func Parse[T any](data []byte, newest int, isWhole func(*T) bool) (*T, error) {
	// A newer version may not fit T, and must not pass for damage.
	var header struct{ Version int }
	if json.Unmarshal(data, &header) == nil && header.Version > newest {
		return nil, fmt.Errorf("it has version %d and is from a newer aclpush", header.Version)
	}
	value := new(T)
	err := json.Unmarshal(data, value)
	if err == nil && (header.Version < 1 || !isWhole(value)) {
		err = errors.New("a part is missing")
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged (%w)", err)
	}
	return value, nil
}
