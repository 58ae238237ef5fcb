package fetch

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/support/textfile"
)

const (
	maxPages      = 10_000
	pagingTimeout = 15 * time.Minute
)

// envelope is what a JSON object says of its place in a longer list.
type envelope struct {
	// link is the next page's URL, and token is TAXII's way to ask for that page.
	link, token string
	// more is set if a page follows, whether or not we know how to ask for it.
	more bool
	// total is the length of the whole list, or -1, and held this page's part of it.
	total, held int
}

// envelopeOf knows Django (NetBox), TAXII, JSON:API, HAL and OData, and the usual
// names of cursors. Any other text has an envelope that says nothing.
func envelopeOf(body []byte) envelope {
	found := envelope{total: -1}
	// Most lists are large and have none of these words, so they are not parsed twice.
	if !slices.ContainsFunc([]string{`"next`, `.next`, `"Next`, `more"`, `More"`, `"results"`, `"total_pages"`}, func(word string) bool { return bytes.Contains(body, []byte(word)) }) {
		return found
	}
	top := membersOf(body)
	var results []json.RawMessage
	if json.Unmarshal(top["results"], &results) == nil && top["next"] != nil && json.Unmarshal(top["count"], &found.total) == nil {
		found.held = len(results)
	}
	found.read(top)
	for _, key := range []string{"links", "meta", "paging", "pagination", "resultinfo", "responsemetadata"} {
		found.read(membersOf(top[key]))
	}
	if string(top["more"]) == "false" || string(top["hasmore"]) == "false" {
		found.link, found.more = "", false // Some services give a cursor on the last page too.
	} else if string(top["more"]) == "true" && found.link == "" {
		found.token = textOf(top["next"])
	}
	return found
}

func (e *envelope) read(members map[string]json.RawMessage) {
	for _, key := range []string{"next", "nextlink", "@odata.nextlink", "nexturl", "nextpage", "nextpageurl", "nextcursor", "nexttoken", "nextpagetoken"} {
		next := cmp.Or(textOf(members[key]), textOf(membersOf(members[key])["href"]))
		if strings.Contains(next, "://") || strings.HasPrefix(next, "?") || strings.HasPrefix(next, "/") && strings.Contains(next, "?") {
			e.link = cmp.Or(e.link, next)
		}
		// A bare "next" may be a time, so it counts only as a link or as a page's number.
		number, _ := strconv.Atoi(string(members[key]))
		e.more = e.more || e.link != "" || next != "" && key != "next" || number > 0 && number <= maxPages
	}
	page, err := strconv.Atoi(string(members["page"]))
	pages, _ := strconv.Atoi(string(members["totalpages"]))
	e.more = e.more || string(members["more"]) == "true" || string(members["hasmore"]) == "true" || err == nil && page > 0 && page < pages
}

// membersOf returns an object's members, with next_page and nextPage as nextpage.
func membersOf(object []byte) map[string]json.RawMessage {
	var spelled map[string]json.RawMessage
	if !bytes.HasPrefix(bytes.TrimSpace(object), []byte("{")) || json.Unmarshal(object, &spelled) != nil {
		return nil
	}
	members := make(map[string]json.RawMessage, len(spelled))
	for key, value := range spelled {
		members[strings.ToLower(strings.ReplaceAll(key, "_", ""))] = value
	}
	return members
}

func textOf(value json.RawMessage) (text string) {
	_ = json.Unmarshal(value, &text) // Anything else is no text.
	return text
}

// IsOnePage reports whether JSON says of itself that it is part of a longer list.
func IsOnePage(text []byte) bool {
	found := envelopeOf(text)
	return found.more || found.total > found.held
}

// nextLink returns the target of rel=next in Link headers (RFC 8288).
func nextLink(headers []string) string {
	if len(headers) == 0 {
		return ""
	}
	link, rel := regexp.MustCompile(`<([^>]*)>([^<]*)`), regexp.MustCompile(`(?i);\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))`)
	for _, match := range link.FindAllStringSubmatch(strings.Join(headers, ","), -1) {
		if kinds := rel.FindStringSubmatch(match[2]); kinds != nil && slices.Contains(strings.Fields(strings.ToLower(kinds[1]+kinds[2])), "next") {
			return match[1]
		}
	}
	return ""
}

// nextPage returns nil after the last page, and an error if more follows that
// cannot be asked for.
func nextPage(first *url.URL, current reply, found envelope) (*url.URL, error) {
	link := cmp.Or(nextLink(current.header.Values("Link")), found.link)
	if link == "" && !found.more {
		return nil, nil
	}
	if link == "" {
		query := current.url.Query()
		switch last := current.header.Get("X-TAXII-Date-Added-Last"); {
		case found.token != "":
			query.Set("next", found.token)
		case last != "":
			query.Set("added_after", last)
		default:
			return nil, errors.New("it says that more follows, but gives no link to the next page")
		}
		link = "?" + query.Encode()
	}
	next, err := current.url.Parse(link)
	if err != nil {
		return nil, errors.New("its link to the next page is not a valid URL")
	}
	// A service behind a proxy often links to itself with http.
	if first.Scheme == "https" && next.Scheme == "http" {
		next.Scheme = "https"
	}
	if !strings.EqualFold(next.Hostname(), first.Hostname()) || ownPort(next) != ownPort(first) {
		return nil, fmt.Errorf("its next page is on another host, %q, and is not fetched", next.Host)
	}
	next.User = first.User
	return next, nil
}

// ownPort returns a URL's port unless that is the usual one.
func ownPort(u *url.URL) string {
	if port := u.Port(); u.Scheme+port != "http80" && u.Scheme+port != "https443" {
		return port
	}
	return ""
}

// follow fetches the pages after the first, if there are any, into the response.
func (c Client) follow(ctx context.Context, request Request, first *url.URL, current reply, response *Response) error {
	request.Held = Validators{}
	pages, size, start := [][]byte{textfile.Decode(current.body)}, len(current.body), time.Now()
	found := envelopeOf(pages[0])
	total, held, seen := found.total, found.held, map[string]bool{first.String(): true}
	for response.Incomplete == "" {
		next, err := nextPage(first, current, found)
		if err == nil && next == nil {
			break
		}
		if err == nil && (seen[next.String()] || len(pages) == maxPages || time.Since(start) > pagingTimeout) {
			err = fmt.Errorf("its pages do not end after %d", len(pages))
		}
		if err != nil {
			response.Incomplete = err.Error()
			break
		}
		request.URL, seen[next.String()] = next.String(), true
		if current, err = c.retry(ctx, request); errors.Is(err, ErrCutOff) {
			response.Incomplete = fmt.Sprintf("page %d: %v", len(pages)+1, err)
			break
		} else if err != nil {
			return fmt.Errorf("it is incomplete without page %d: %w", len(pages)+1, err)
		}
		if size += len(current.body); size > request.MaxBytes {
			return request.tooLarge()
		}
		page := textfile.Decode(current.body)
		if found = envelopeOf(page); !continues(pages[0], page) {
			response.Incomplete = fmt.Sprintf("page %d is not of the same kind as the first", len(pages)+1)
			break
		}
		// Records then move between pages, and one may have been on none that we saw.
		if found.total != total {
			return fmt.Errorf("%w: the list changed while its pages were read", ErrUnavailable)
		}
		pages, held = append(pages, page), held+found.held
	}
	if response.Incomplete == "" && total > held {
		response.Incomplete = fmt.Sprintf("it declares %d records but holds %d", total, held)
	}
	if len(pages) > 1 {
		// That the first page is unchanged says nothing of the others.
		response.Body, response.Validators = join(pages), Validators{}
	}
	return nil
}

// continues tells a further page from an error message or a login page. An object
// must have one of the first page's lists or, as in TAXII, say that it is the end.
func continues(first, page []byte) bool {
	first, page = bytes.TrimSpace(first), bytes.TrimSpace(page)
	switch {
	case len(page) == 0:
		return true
	case !json.Valid(first):
		return bytes.IndexByte(page, 0) < 0 && page[0] != '<' && (!json.Valid(page) || bytes.HasPrefix(first, page[:1]))
	case !json.Valid(page) || page[0] != first[0]:
		return false
	}
	members := membersOf(page)
	for key, value := range membersOf(first) {
		if later := members[key]; len(later) > 0 && later[0] == value[0] && (value[0] == '[' || key == "data") && key != "errors" && key != "messages" {
			return string(members["success"]) != "false"
		}
	}
	return len(members) == 0 || string(members["more"]) == "false"
}

// join makes one text of the pages, so that its columns are chosen once: an array
// of JSON pages, or else their lines with the heading only once.
func join(pages [][]byte) []byte {
	pages = slices.DeleteFunc(pages, func(page []byte) bool { return len(bytes.TrimSpace(page)) == 0 })
	if len(pages) == 0 {
		return nil
	}
	if json.Valid(pages[0]) {
		return slices.Concat([]byte("[\n"), bytes.Join(pages, []byte(",\n")), []byte("\n]\n"))
	}
	var text []byte
	heading := pages[0][:bytes.IndexByte(pages[0], '\n')+1]
	for i, page := range pages {
		if i > 0 {
			page = bytes.TrimPrefix(page, heading)
		}
		text = append(append(text, bytes.TrimSuffix(page, []byte("\n"))...), '\n')
	}
	return text
}
