package cli

import (
	"errors"
	"regexp"
	"strings"

	"github.com/scrapli/scrapligo/assets"
	"go.yaml.in/yaml/v3"
)

// Platform is what aclpush takes from one of scrapligo's platform definitions.
type Platform struct {
	Levels map[string]Level `yaml:"privilege-levels"`
	// Failures are texts with which the device refuses a command. They are not all.
	Failures []string `yaml:"failed-when-contains"`
}

// Level is a privilege level, with the commands that enter and leave it.
type Level struct {
	Prompt *regexp.Regexp `yaml:"pattern"`
	Enter  string         `yaml:"escalate"`
	Leave  string         `yaml:"deescalate"`
}

// MustLoad returns a definition that is built into scrapligo. It avoids that
// library's loader, which would try an unknown name as a file and as a URL.
func MustLoad(name string) Platform {
	var definition struct{ Default Platform }
	text, err := assets.Assets.ReadFile("platforms/" + name + ".yaml")
	if err := errors.Join(err, yaml.Unmarshal(text, &definition)); err != nil {
		panic(err)
	}
	return definition.Default
}

// At reports whether the latest prompt is that of the level. The host's name is
// left out, since scrapligo's patterns allow fewer characters than devices do.
func (s *Shell) At(level Level) bool {
	same := 0
	for same < min(len(s.host), len(s.prompt)-1) && s.host[same] == s.prompt[same] {
		same++
	}
	return level.Prompt.MatchString("host" + strings.TrimSpace(s.prompt[same:]))
}
