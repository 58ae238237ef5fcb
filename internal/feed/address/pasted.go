package address

import (
	"strings"

	"github.com/aclpush/aclpush/models"
)

// Pasted is [Parse] for what a person has copied from a ticket or a log, with its
// quotes, punctuation or port.
func Pasted(text string) (models.Span, error) {
	bare := strings.TrimRight(strings.TrimLeft(strings.TrimSpace(text), `"'<`), `"'>.,;`)
	if span, err := Parse(bare); err == nil {
		return span, nil
	}
	return Parse(Endpoint(bare))
}
