package solving

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/aclpush/aclpush/internal/support/textfile"
	"github.com/aclpush/aclpush/models"
)

// ReadPrevious reads the filters of an earlier result, in JSON or as text.
func ReadPrevious(path string) ([]models.Filter, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the previous result: %w", err)
	}
	parse := parseText
	if data = textfile.Decode(data); bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) {
		parse = parseJSON
	}
	filters, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; --previous takes what an earlier solve wrote, as JSON or text", path, err)
	}
	return filters, nil
}

func parseJSON(data []byte) ([]models.Filter, error) {
	var result struct {
		Version int
		Filters []struct{ Prefix, Action string }
	}
	switch err := json.Unmarshal(data, &result); {
	case err != nil:
		return nil, err
	case result.Version > formatVersion:
		return nil, fmt.Errorf("it has format version %d, and this aclpush reads up to %d", result.Version, formatVersion)
	case result.Filters == nil:
		return nil, errors.New(`it has no "filters"`)
	}
	filters := make([]models.Filter, len(result.Filters))
	for i, f := range result.Filters {
		var err error
		if filters[i], err = parseFilter(f.Action, f.Prefix); err != nil {
			return nil, fmt.Errorf("filter %d: %w", i+1, err)
		}
	}
	return filters, nil
}

func parseText(data []byte) (filters []models.Filter, err error) {
	for i, line := range strings.Split(string(data), "\n") {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		if len(words) == 1 {
			words = []string{string(models.Deny), words[0]}
		}
		filter, err := parseFilter(words[0], strings.Join(words[1:], " "))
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
