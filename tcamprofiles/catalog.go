package tcamprofiles

import (
	"bytes"
	"embed"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/aclpush/aclpush/internal/support/spelling"
)

//go:embed builtin/*.yaml
var builtin embed.FS

// Catalog is a set of named profiles. The zero value is empty.
type Catalog struct {
	profiles map[string]Profile
}

// Builtin returns a new catalog of the profiles that come with aclpush.
func Builtin() (*Catalog, error) {
	files, err := builtin.ReadDir("builtin")
	if err != nil {
		return nil, err
	}
	catalog := &Catalog{}
	for _, file := range files {
		data, err := builtin.ReadFile("builtin/" + file.Name())
		if err != nil {
			return nil, err
		}
		profile := New(strings.TrimSuffix(file.Name(), ".yaml"))
		decoder := yaml.NewDecoder(bytes.NewReader(data))
		decoder.KnownFields(true)
		if err := decoder.Decode(&profile); err != nil {
			return nil, fmt.Errorf("profile %s: %w", profile.Name, err)
		}
		if err := catalog.Add(profile); err != nil {
			return nil, err
		}
	}
	return catalog, nil
}

// Add adds a valid profile, replacing any of the same name.
func (c *Catalog) Add(profile Profile) error {
	if err := profile.Validate(); err != nil {
		return fmt.Errorf("profile %s: %w", profile.Name, err)
	}
	if c.profiles == nil {
		c.profiles = map[string]Profile{}
	}
	c.profiles[strings.ToLower(profile.Name)] = profile.clone()
	return nil
}

// Get returns a copy of the profile of that name, in any case.
func (c *Catalog) Get(name string) (Profile, error) {
	profile, ok := c.profiles[strings.ToLower(name)]
	if !ok {
		return Profile{}, fmt.Errorf("unknown profile %q; %s", name, c.hint(name))
	}
	return profile.clone(), nil
}

// hint goes by model number first: catalyst-9600 is one keystroke from several
// profiles and is none of them.
func (c *Catalog) hint(name string) string {
	const digits = "0123456789"
	start := strings.IndexAny(name, digits)
	if start < 0 {
		return spelling.Hint(name, c.Names())
	}
	number := strings.TrimSuffix(name[start:], strings.TrimLeft(name[start:], digits))
	alike := slices.DeleteFunc(c.Names(), func(known string) bool { return !strings.Contains(known, number) })
	switch len(alike) {
	case 0:
		return "`aclpush profiles` lists them"
	case 1:
		return fmt.Sprintf("did you mean %q?", alike[0])
	}
	return spelling.Hint(name, alike)
}

// Names returns the names of the profiles, sorted and in lower case.
func (c *Catalog) Names() []string { return slices.Sorted(maps.Keys(c.profiles)) }

// All returns a copy of every profile, sorted by name.
func (c *Catalog) All() []Profile {
	all := make([]Profile, 0, len(c.profiles))
	for _, name := range c.Names() {
		all = append(all, c.profiles[name].clone())
	}
	return all
}
