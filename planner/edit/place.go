package edit

import (
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// span is an inclusive range of sequence numbers. It is empty if lo > hi.
type span struct{ lo, hi int64 }

func (s span) size() int64 { return max(s.hi-s.lo+1, 0) }

func (s span) inside() span { return span{s.lo + 1, s.hi - 1} }

// widestSection leaves numbers for the operator and for later sections.
const widestSection = 10_000_000

// anchor returns the index of the first line that a new section may precede.
func (l *located) anchor(after string) (int, error) {
	if after == "" {
		return 0, nil
	}
	i := slices.IndexFunc(l.acl.Lines, func(line models.Line) bool {
		return isAnchor(line, after) && slices.Contains(l.foreign, line)
	})
	if i < 0 {
		return 0, fmt.Errorf("it has no line %q for the section to follow; correct the policy's \"after\"", after)
	}
	return i + 1, nil
}

// vacancy returns the numbers for a new section's markers: its share of the
// widest gap between the anchor and the operator's next line.
func (l *located) vacancy(request Request, traits models.Traits) (span, error) {
	from, err := l.anchor(request.After)
	if err != nil {
		return span{}, err
	}
	extents, err := sections(l.acl)
	if err != nil {
		return span{}, err
	}
	lines := l.acl.Lines
	widest := span{1, 0}
	for i := from; i <= len(lines); i++ {
		gap := span{1, int64(traits.MaxSequence)}
		if i > 0 {
			gap.lo = int64(lines[i-1].Sequence) + 1
		}
		if i < len(lines) {
			gap.hi = int64(lines[i].Sequence) - 1
		}
		if !withinSection(extents, i) && gap.size() > widest.size() {
			widest = gap
		}
		if !claimed(extents, i) {
			break
		}
	}
	share := min(widest.size()/int64(request.Peers+1), widestSection)
	// A few numbers stay free ahead, for lines that the operator wants first.
	return span{widest.lo + min(share/100, 99), widest.lo + share - 1}, nil
}

// withinSection reports whether the gap ahead of line i belongs to a section.
func withinSection(extents map[policyID]extent, i int) bool {
	for _, x := range extents {
		if x.whole() && x.begin < i && i <= x.end {
			return true
		}
	}
	return false
}

// Room returns how many entries the target has sequence numbers for. bounded is
// false where numbers are no limit, as the ACL can be renumbered or has none. The
// marker of each match takes one of those numbers.
func Room(state *models.State, request Request) (entries int, bounded bool, err error) {
	target := request.List
	if state.Traits.Editing == models.PrefixSets || target.Ownership == models.Dedicated || canResequence(state, target) {
		return 0, false, nil
	}
	live, err := locate(state, target, request.After)
	if err != nil {
		return 0, false, err
	}
	if len(live.frame) > 0 {
		return int(live.capacity(live.numbers(target))) + len(live.claims), true, nil
	}
	live.dropDebris()
	frame, err := live.vacancy(request, state.Traits)
	if err != nil {
		return 0, false, fmt.Errorf("%s: %w", target.ACL, err)
	}
	return int(frame.inside().size()), true, nil
}

// numbers returns the range that a framed target's entries lie in.
func (l *located) numbers(target models.List) span {
	if target.Ownership == models.Dedicated {
		return span{1, int64(l.frame[0].Sequence) - 1}
	}
	return span{int64(l.frame[0].Sequence), int64(l.frame[1].Sequence)}.inside()
}

// capacity returns how many numbers of s neither the operator nor a claim has taken.
func (l *located) capacity(s span) int64 {
	free := s.size()
	for _, line := range slices.Concat(l.foreign, l.claims) {
		if n := int64(line.Sequence); s.lo <= n && n <= s.hi {
			free--
		}
	}
	return free
}

func (l *located) dropDebris() {
	l.acl.Lines = slices.DeleteFunc(slices.Clone(l.acl.Lines), func(line models.Line) bool {
		return slices.Contains(l.debris, line)
	})
	l.debris = nil
}
