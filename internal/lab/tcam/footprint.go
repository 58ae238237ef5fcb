package tcam

import "slices"

// Footprint is what one copy of a list takes: its entries, in order, as runs
// that share a mask. An edit costs time in the number of runs, not of entries.
type Footprint struct {
	runs    []run
	entries int
	// ranged counts the entries whose ports no single mask can match.
	ranged map[portPair]int
}

type run struct {
	mask    uint64
	entries int
}

// Entries returns the number of entries.
func (f *Footprint) Entries() int { return f.entries }

// Append adds n entries with one mask at the end.
func (f *Footprint) Append(mask uint64, n int) {
	f.entries += n
	if last := len(f.runs) - 1; last >= 0 && f.runs[last].mask == mask {
		f.runs[last].entries += n
	} else if n > 0 {
		f.runs = append(f.runs, run{mask, n})
	}
}

// Insert adds an entry before the one at position.
func (f *Footprint) Insert(position int, mask uint64) {
	if position == f.entries {
		f.Append(mask, 1)
		return
	}
	f.entries++
	i, offset := f.locate(position)
	switch around := f.runs[i]; {
	case around.mask == mask:
		f.runs[i].entries++
	case offset > 0:
		f.runs[i].entries = offset
		f.runs = slices.Insert(f.runs, i+1, run{mask, 1}, run{around.mask, around.entries - offset})
	case i > 0 && f.runs[i-1].mask == mask:
		f.runs[i-1].entries++
	default:
		f.runs = slices.Insert(f.runs, i, run{mask, 1})
	}
}

// Remove takes out the entry at position.
func (f *Footprint) Remove(position int) {
	f.entries--
	i, _ := f.locate(position)
	if f.runs[i].entries--; f.runs[i].entries > 0 {
		return
	}
	end := i + 1
	if i > 0 && end < len(f.runs) && f.runs[i-1].mask == f.runs[end].mask {
		f.runs[i-1].entries += f.runs[end].entries
		end++
	}
	f.runs = slices.Delete(f.runs, i, end)
}

func (f *Footprint) locate(position int) (index, offset int) {
	for position >= f.runs[index].entries {
		position -= f.runs[index].entries
		index++
	}
	return index, position
}

// Masks counts blocks of perMask entries, where a new block starts whenever the
// mask changes. The list is followed by implicit rules that match everything.
func (f *Footprint) Masks(perMask, implicit int) int {
	blocks := func(n int) int { return (n + perMask - 1) / perMask }
	total := 0
	for i, r := range f.runs {
		if i == len(f.runs)-1 && r.mask == 0 {
			implicit += r.entries
		} else {
			total += blocks(r.entries)
		}
	}
	return total + blocks(implicit)
}
