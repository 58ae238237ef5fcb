// Package savedoutput reads saved device output, for a look at how it is understood
// and for plans made without access to the device.
package savedoutput

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/drivers/junos"
	"github.com/aclpush/aclpush/internal/support/textfile"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// maxFileSize is far above the largest configuration of any router.
const maxFileSize = 256 << 20

// Platforms returns the names of the platforms whose output can be read.
func Platforms() (names []string) {
	for _, row := range drivers.Table() {
		if row.ShowsACLs {
			names = append(names, string(row.Platform))
		}
	}
	return names
}

// Load returns the state that the files, all from one device, show together.
// Each must hold something known. The path "-" is stdin, if that is not nil.
func Load(platform drivers.Platform, paths []string, stdin io.Reader) (models.State, error) {
	parse, err := parserFor(platform)
	if err != nil {
		return models.State{}, err
	}
	var texts []string
	var state models.State
	for _, path := range paths {
		text, err := readFile(path, stdin)
		if err != nil {
			return models.State{}, err
		}
		// Each file is read alone first, so that an error can give its name and line.
		state, err = parse(text)
		if err != nil && (len(paths) == 1 || !errors.Is(err, ciscotext.ErrNothingToPlanFrom)) {
			return models.State{}, fmt.Errorf("%s: %w", path, err)
		}
		texts = append(texts, text)
	}
	if len(paths) == 1 {
		return state, nil
	}
	separator := "\n!\n"
	if platform.Traits().Native == drivers.JunosDialect {
		separator = "\n"
	}
	if state, err = parse(strings.Join(texts, separator)); err != nil {
		return models.State{}, fmt.Errorf("%s: %w", strings.Join(paths, ", "), err)
	}
	return state, nil
}

// Render returns the commands that make the changes on the device that the files are
// from, or none if its command line has no dialect.
func Render(platform drivers.Platform, paths []string, changes []models.Change) ([]string, error) {
	switch platform.Traits().Native {
	case drivers.IOSDialect:
		return ios.Render(changes)
	case drivers.JunosDialect:
		var saved strings.Builder
		for _, path := range paths {
			text, err := readFile(path, nil)
			if err != nil {
				return nil, err
			}
			saved.WriteString(text + "\n")
		}
		return junos.RenderSaved(saved.String(), changes)
	default:
		return nil, nil
	}
}

func parserFor(platform drivers.Platform) (func(string) (models.State, error), error) {
	switch traits := platform.Traits(); {
	case traits.Native == drivers.IOSDialect:
		return ios.Parse, nil
	case traits.Native == drivers.JunosDialect:
		return parseJunos, nil
	case traits.ShowsACLs:
		return func(text string) (models.State, error) { return parseListing(platform, text) }, nil
	}
	return nil, fmt.Errorf("cannot read saved output of the platform %q; use one of %s", platform, strings.Join(Platforms(), ", "))
}

func parseJunos(text string) (models.State, error) {
	state, err := junos.Parse(text)
	if err == nil && isEmpty(state) {
		return models.State{}, fmt.Errorf(`%w; add "show configuration | display set | no-more"`, ciscotext.ErrNothingToPlanFrom)
	}
	return state, err
}

func isEmpty(state models.State) bool {
	return len(state.ACLs)+len(state.Interfaces)+len(state.Pools)+len(state.HardwareFaults) == 0
}

func readFile(path string, stdin io.Reader) (string, error) {
	source := stdin
	if path != "-" || stdin == nil {
		file, err := os.Open(path)
		if err != nil {
			return "", err
		}
		defer func() { _ = file.Close() }()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxFileSize {
		return "", fmt.Errorf("%s: larger than %d MB, which no device's output is", path, maxFileSize>>20)
	}
	// A copy from a ticket or a web page has no-break spaces.
	return strings.ReplaceAll(string(textfile.Decode(data)), "\u00a0", " "), nil
}
