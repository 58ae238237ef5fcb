// Package overwrite keeps a command from writing over what it reads.
package overwrite

import (
	"fmt"
	"os"
	"path/filepath"
)

// Check returns an error if output is one of the inputs, by whatever path or link,
// or lies in one that is a folder. Inputs that are not on disk are passed over.
func Check(output string, inputs []string) error {
	target, _ := os.Stat(output)
	if target == nil || target.IsDir() {
		return nil // Nothing is there to lose, or the write will fail by itself.
	}
	places := []os.FileInfo{target}
	if path, err := filepath.EvalSymlinks(output); err == nil {
		for path, _ = filepath.Abs(path); path != filepath.Dir(path); path = filepath.Dir(path) {
			if folder, err := os.Stat(filepath.Dir(path)); err == nil {
				places = append(places, folder)
			}
		}
	}
	for _, input := range inputs {
		info, err := os.Stat(input)
		for _, place := range places {
			if err == nil && os.SameFile(info, place) {
				return fmt.Errorf("%s would overwrite the input %s; name another file", output, input)
			}
		}
	}
	return nil
}
