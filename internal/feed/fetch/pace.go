package fetch

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// longestWait keeps one mistaken header from switching a feed off for good.
const longestWait = 24 * time.Hour

// PublishedLimit returns the least time between two downloads that the URL's
// service asks for, or 0 if it is not known to have one.
func PublishedLimit(location string) time.Duration {
	parsed, err := url.Parse(location)
	if err != nil {
		return 0
	}
	host := "." + strings.TrimSuffix(strings.ToLower(parsed.Hostname()), ".")
	switch {
	case strings.HasSuffix(host, ".spamhaus.org"): // It firewalls those who ask more often.
		return time.Hour
	case strings.HasSuffix(host, ".abuseipdb.com"): // The free tier has five blacklists a day.
		return 5 * time.Hour
	}
	return 0
}

// StatusError is an answer that is not a list.
type StatusError struct {
	Code int
	// RetryAfter is how long the server asks to be left alone, if it says.
	RetryAfter time.Duration
}

func (e *StatusError) Error() string {
	status := "the server answered " + strconv.Itoa(e.Code) + " " + http.StatusText(e.Code)
	switch {
	case e.Is(ErrUnavailable):
		return ErrUnavailable.Error() + ": " + status
	case e.Code == http.StatusUnauthorized, e.Code == http.StatusForbidden:
		return status + "; check the token (--token-env, --token-header)"
	}
	return status
}

// Is makes a failure that may pass match [ErrUnavailable].
func (e *StatusError) Is(target error) bool {
	return target == ErrUnavailable && (e.Code >= 500 || e.Code == http.StatusTooManyRequests || e.Code == http.StatusRequestTimeout || e.RetryAfter > 0)
}

func retryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if wait, ok := seconds(value); ok {
		return wait
	}
	return until(header, value)
}

// lifetime returns how much longer the server lets a private cache use the reply
// without asking, as in RFC 9111. It makes no guess where the server is silent.
func lifetime(header http.Header) time.Duration {
	age, _ := seconds(header.Get("Age"))
	fresh := until(header, header.Get("Expires"))
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Cache-Control"), ",")), ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(directive), "="); name {
		case "no-cache", "no-store":
			return 0
		case "max-age":
			fresh, _ = seconds(strings.Trim(value, `"`))
		}
	}
	return max(fresh-age, 0)
}

func seconds(text string) (time.Duration, bool) {
	count, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !(count >= 0) {
		return 0, false
	}
	return time.Duration(min(count, longestWait.Seconds()) * float64(time.Second)), true
}

// until measures a date by the server's own clock, as ours may differ.
func until(header http.Header, date string) time.Duration {
	then, err := http.ParseTime(date)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(then.Sub(now), 0), longestWait)
}
