package logs

import (
	"strconv"
	"strings"
	"time"
)

const (
	weekdays = "Mon Tue Wed Thu Fri Sat Sun"
	months   = "jan feb mar apr may jun jul aug sep oct nov dec"
)

// cutTime takes the time off the start of a line, in whatever order its words come.
func cutTime(line string) (stamp, rest string) {
	rest, isCalendar := line, false
	for range 5 {
		word, after := cutWord(rest)
		word, rest = strings.TrimRight(strings.TrimLeft(word, "*.["), ":]"), after
		switch {
		case hasClock(word), len(word) > 11 && word[10] == '.' && isDigits(word[:10]) && isDigits(word[11:]):
			for range 2 {
				if word, after = cutWord(rest); isZone(strings.TrimRight(word, ":]")) || isCalendar && isYear(strings.TrimRight(word, ":]")) {
					rest = after
				}
			}
			return strings.Trim(line[:len(line)-len(rest)], " \t*.[]:"), rest
		case len(word) == 3 && isLetter(word[0]) && strings.Contains(weekdays, word):
			isCalendar = true
		case !isDate(word):
			return "", line
		}
	}
	return "", line
}

// hasClock reports "10:00:00.5", and "2026-12-19T10:00:00+01:00".
func hasClock(word string) bool {
	if len(word) > 11 && word[10] == 'T' && word[4] == '-' {
		word = word[11:]
	}
	return len(word) >= 8 && word[2] == ':' && word[5] == ':' && (len(word) == 8 || word[8] != ':') && strings.Trim(word, "0123456789:.,+-Z") == ""
}

// isDate reports a month, a day, a year, or all three in one word.
func isDate(word string) bool {
	switch {
	case len(word) == 3 && isLetter(word[0]):
		return strings.Contains(months, strings.ToLower(word))
	case len(word) <= 4:
		return isDigits(word) && (len(word) <= 2 || isYear(word))
	case len(word) > 11:
		return false
	}
	return (strings.Count(word, "-") == 2 || strings.Count(word, "/") == 2 || len(word) == 6 && word[3] == '/') && isDigits(word[len(word)-2:])
}

func isYear(word string) bool {
	return len(word) == 4 && strings.HasPrefix(word, "20") && isDigits(word)
}

func isZone(word string) bool {
	switch {
	case len(word) < 3 || len(word) > 6, word == "GET", word == "PUT", word == "POST", word == "OUT":
		return false
	case word[0] == '+' || word[0] == '-':
		return len(word) >= 5 && isDigits(word[1:3])
	}
	return word == "UTC" || len(word) <= 4 && strings.HasSuffix(word, "T") && word == strings.ToUpper(word)
}

// parseTime returns the zero time for text that it does not know. The date may be
// part of the clock. A date with the day or the month first is not guessed at.
func parseTime(date, clock string) time.Time {
	text := strings.TrimSpace(date + " " + clock)
	if text == "" {
		return time.Time{}
	}
	if whole, fraction, _ := strings.Cut(text, "."); isDigits(whole) && (fraction == "" || isDigits(fraction)) {
		return parseElapsed(whole, fraction)
	}
	if at, ok := parseISO(text); ok {
		return at
	}
	for _, layout := range [...]string{
		"02/Jan/2006:15:04:05 -0700", time.RFC3339, time.DateTime, time.Stamp, time.TimeOnly,
		"2006-01-02T15:04:05-0700", "2006-01-02T15:04:05", "2006-01-02 15:04:05 -0700", "2006-01-02 15:04:05 MST", "2006/01/02 15:04:05",
		"02/Jan/2006:15:04:05", "Jan _2 15:04:05 MST", "Jan _2 2006 15:04:05", "Jan _2 2006 15:04:05 MST", "2006 Jan _2 15:04:05", time.ANSIC,
	} {
		if at, err := time.Parse(layout, text); err == nil {
			return at
		}
	}
	return time.Time{}
}

// parseISO reads "2026-12-19 10:00:00.5" in UTC, with or without its T and Z. Most flow
// files have that form, and trying layouts on it took longer than all the rest of a row.
func parseISO(text string) (time.Time, bool) {
	if len(text) < 19 || text[4] != '-' || text[7] != '-' || text[10] != ' ' && text[10] != 'T' || text[13] != ':' || text[16] != ':' {
		return time.Time{}, false
	}
	ok := true
	number := func(digits string, least, most int) (n int) {
		for i := range len(digits) {
			n, ok = 10*n+int(digits[i]-'0'), ok && digits[i]-'0' <= 9
		}
		ok = ok && least <= n && n <= most
		return n
	}
	nanoseconds := 0
	if rest := strings.TrimSuffix(text[19:], "Z"); rest != "" {
		if rest[0] != '.' || len(rest) == 1 || len(rest) > 10 {
			return time.Time{}, false
		}
		nanoseconds = number(rest[1:], 0, 1e9)
		for range 10 - len(rest) {
			nanoseconds *= 10
		}
	}
	day := number(text[8:10], 1, 31)
	at := time.Date(number(text[:4], 0, 9999), time.Month(number(text[5:7], 1, 12)), day,
		number(text[11:13], 0, 23), number(text[14:16], 0, 59), number(text[17:19], 0, 59), nanoseconds, time.UTC)
	return at, ok && (day <= 28 || at.Day() == day)
}

// parseElapsed reads the time since 1970, in the unit that its length shows, or
// the seconds since a capture began.
func parseElapsed(whole, fraction string) time.Time {
	if len(whole) > 10 {
		whole, fraction = whole[:10], whole[10:]
	}
	seconds, _ := strconv.ParseInt(whole, 10, 64)
	nanoseconds, _ := strconv.ParseInt((fraction + "000000000")[:9], 10, 64)
	return time.Unix(seconds, nanoseconds).UTC()
}
