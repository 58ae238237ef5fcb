package solving

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/boundedfile"
	"github.com/aclpush/aclpush/internal/support/textfile"
	"github.com/aclpush/aclpush/models"
)

// ReadPrevious reads the filters of an earlier result, in JSON or as text.
func ReadPrevious(path string) ([]models.Filter, error) {
	return readEarlier(path, "--previous takes what an earlier solve wrote, as JSON or text", func(data []byte) ([]models.Filter, error) {
		if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) {
			return parseText(data)
		}
		result, err := parseJSON(data)
		if err != nil {
			return nil, err
		}
		return result.filters()
	})
}

// readPreviousNetwork reads each router's filters from a result of dist-flooding.
func readPreviousNetwork(path string) (map[string][]models.Filter, error) {
	const remedy = "in mode dist-flooding, --previous takes what an earlier solve wrote with --format json"
	return readEarlier(path, remedy, func(data []byte) (map[string][]models.Filter, error) {
		result, err := parseJSON(data)
		if err != nil || result.Routers == nil {
			return nil, cmp.Or(err, errors.New(`it has no "routers"`))
		}
		byName := map[string][]models.Filter{}
		for i, router := range result.Routers {
			if byName[router.Name], err = router.filters(); err != nil {
				return nil, fmt.Errorf("router %d: %w", i+1, err)
			}
		}
		return byName, nil
	})
}

func readEarlier[T any](path, remedy string, parse func([]byte) (T, error)) (parsed T, err error) {
	data, err := boundedfile.ReadJSON(path)
	if err != nil {
		return parsed, fmt.Errorf("reading the previous result: %w", err)
	}
	if parsed, err = parse(textfile.Decode(data)); err != nil {
		err = fmt.Errorf("%s: %w; %s", path, err, remedy)
	}
	return parsed, err
}

// stored is what is read back of a result, or of one router in it.
type stored struct {
	Version int
	Name    string
	Filters []struct {
		Prefix, Action string
		Match          models.Match
	}
	Routers []stored
}

func parseJSON(data []byte) (result stored, err error) {
	if err = json.Unmarshal(data, &result); err == nil && result.Version > matchVersion {
		err = fmt.Errorf("it has format version %d, and this aclpush reads up to %d", result.Version, matchVersion)
	}
	return result, err
}

func (s stored) filters() (filters []models.Filter, err error) {
	if s.Filters == nil {
		return nil, errors.New(`it has no "filters"`)
	}
	filters = make([]models.Filter, len(s.Filters))
	for i, f := range s.Filters {
		if filters[i], err = parseFilter(f.Action, f.Prefix); err != nil {
			return nil, fmt.Errorf("filter %d: %w", i+1, err)
		}
		filters[i].Match = f.Match
	}
	return filters, nil
}

func parseText(data []byte) (filters []models.Filter, err error) {
	for i, line := range strings.Split(string(data), "\n") {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		var match []string
		if at := slices.Index(words, "match"); at > 0 {
			words, match = words[:at], words[at+1:]
		}
		if len(words) == 0 {
			continue
		}
		if len(words) == 1 {
			words = []string{string(models.Deny), words[0]}
		}
		filter, err := parseFilter(words[0], strings.Join(words[1:], " "))
		if err == nil && match != nil {
			filter.Match, err = models.ParseMatch(strings.Join(match, " "))
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		filters = append(filters, filter)
	}
	if len(filters) == 0 {
		return nil, errors.New("it is empty, as it would be if the shell had redirected this command's output into it")
	}
	return filters, nil
}

func parseFilter(action, prefix string) (models.Filter, error) {
	p, err := parsePrefix(prefix)
	f := models.Filter{Prefix: p, Action: models.Action(action)}
	if f.Action != models.Deny && f.Action != models.Permit {
		return f, fmt.Errorf("the action %.20q is neither deny nor permit", action)
	}
	return f, err
}
