package feed

import (
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
)

// warnedLines is how many broken lines a message quotes.
const warnedLines = 5

// judge finishes a list that was read, and collects its faults.
func (l *Loader) judge(list *List) error {
	read := &list.reading
	list.Sources = read.Sources
	for _, note := range read.Notes {
		list.warn("%s", note)
	}
	if list.Role.isMixed() {
		return list.judgeSummary()
	}
	list.noteOddWeights()
	list.noteMissingLengths()
	if list.Role == Protect && read.WeightColumn != "" {
		list.dropWeights()
	}

	if list.isHTML && list.Sources.Len() == 0 {
		return errors.New("it is an HTML page, not a list: perhaps an error, a login or a bot check")
	}
	if list.isHTML {
		list.fault(AllowHTML, "it is an HTML page, not a list")
	}
	if read.Incomplete != "" {
		list.fault(AllowIncomplete, read.Incomplete)
	}
	if err := list.judgeBrokenLines(); err != nil {
		return err
	}
	if list.Sources.Len() == 0 {
		list.fault(AllowEmpty, "the list is empty"+describeIgnored(read.Ignored))
		return nil
	}
	list.judgeBreadth()
	if sizes := l.Sizes(list); len(sizes) > 0 {
		return l.judgeSize(list, sizes[0])
	}
	return nil
}

// fault refuses the list, or warns if the fault is allowed.
func (list *List) fault(kind Allow, detail string) {
	if list.spec.Allow&kind != 0 {
		list.warn("%s (allowed)", detail)
		return
	}
	list.refusals = append(list.refusals, &RefusedError{list.Name, kind, detail})
}

func describeIgnored(ignored reading.Skipped) string {
	if ignored.Count == 0 {
		return ""
	}
	return fmt.Sprintf(" but for %s left out (line %d: %s)", plural(ignored.Count, "line"), ignored.Lines[0].Line, ignored.Lines[0].Reason)
}

func (list *List) judgeBrokenLines() error {
	broken, entries := list.reading.Broken, list.size()
	if broken.Count == 0 {
		return nil
	}
	var quoted []string
	for _, skip := range broken.Lines[:min(len(broken.Lines), warnedLines)] {
		quoted = append(quoted, fmt.Sprintf(`line %d: "%s": %s`, skip.Line, skip.Text, skip.Reason))
	}
	if broken.Count > warnedLines {
		quoted = append(quoted, fmt.Sprintf("and %d more", broken.Count-warnedLines))
	}
	lines, details := plural(broken.Count, "broken line"), strings.Join(quoted, "; ")
	switch {
	case list.Role == Protect:
		return fmt.Errorf("%s; a protect list may have no broken line, so mend it or start it with #", details)
	case entries == 0:
		return fmt.Errorf("no entries, and %s (%s)", lines, details)
	case tooMany(broken.Count, entries):
		list.fault(AllowBroken, fmt.Sprintf("%s against %d good (%s)", lines, entries, details))
	default:
		list.warn("skipped %s (%s)", lines, details)
	}
	return nil
}

// tooMany tells typing errors from a list that is damaged or misunderstood.
func tooMany(broken, entries int) bool {
	total := broken + entries
	return broken > 2 && broken > entries || broken > 5 && 10*broken > total || broken > 1000 && 100*broken > total
}

// judgeBreadth refuses a /0, also when it comes in pieces.
func (list *List) judgeBreadth() {
	const wideBits = 24 // of a /8
	var wide models.Sources
	if !list.hostsOnly {
		for _, span := range list.Sources.V4 {
			if span.Last-span.First >= 1<<wideBits-1 {
				wide.V4 = append(wide.V4, span)
			}
		}
	}
	if count, _ := distinct(wide); count.Uint64() > 1<<32/100*95 {
		list.fault(AllowBroad, "it covers all or nearly all of IPv4, as 0.0.0.0/0 does")
	}
	// All public IPv6 lies in 2000::/3.
	public := netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20}), 3)
	first, last := public.Addr(), models.LastAddr(public)
	for _, span := range list.Sources.V6 {
		if span.First.Compare(first) <= 0 && span.Last.Compare(last) >= 0 {
			list.fault(AllowBroad, "it covers all of public IPv6, as ::/0 does")
			return
		}
	}
}

// noteOddWeights doubts a second column that the rule for two columns made the
// weight, when every value looks like something else.
func (list *List) noteOddWeights() {
	if list.reading.WeightColumn != "2" || list.spec.WeightColumn != "" || len(list.Sources.V4) == 0 {
		return
	}
	lengths, times := true, list.Role != Protect
	for _, span := range list.Sources.V4 {
		lengths = lengths && span.First == span.Last && span.Weight >= 8 && span.Weight <= 32 && bits.TrailingZeros32(span.First) >= 32-int(span.Weight)
		times = times && span.Weight > 1.2e9 && span.Weight < 2.2e9
		if !lengths && !times {
			return
		}
	}
	if lengths {
		list.warn("column 2 was read as weights; if it holds prefix lengths, use --column 1/2")
	} else {
		list.warn("column 2 was read as weights; if it holds times, use --weight-column none")
	}
}

// noteMissingLengths doubts a list of hosts that all end in .0.
func (list *List) noteMissingLengths() {
	if len(list.Sources.V4) < 10 || list.reading.WeightColumn != "" {
		return
	}
	for _, span := range list.Sources.V4 {
		if span.First != span.Last || span.First%256 != 0 {
			return
		}
	}
	list.warn("every address ends in .0 and was read as one host; if column B holds the lengths for column A, use --column A/B")
}

func (list *List) dropWeights() {
	list.reading.WeightColumn = ""
	for i := range list.reading.Sources.V4 {
		list.reading.Sources.V4[i].Weight = models.Unweighted
	}
	for i := range list.reading.Sources.V6 {
		list.reading.Sources.V6[i].Weight = models.Unweighted
	}
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
