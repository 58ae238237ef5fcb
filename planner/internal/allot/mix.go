package allot

import "slices"

// Mix returns the blend of options that gains most within the room, and the price
// of each kind of room. The amounts add up to at most 1.
func Mix(gains []float64, uses [][]float64, room []float64) (amounts, prices []float64) {
	columns := make([]column, len(gains))
	for i, gain := range gains {
		// The last row is what limits an amount, so that the prices account for all gain.
		columns[i] = column{gain: gain, most: 2, uses: append(slices.Clone(uses[i]), 1)}
	}
	amounts, prices = pack(columns, append(slices.Clone(room), 1))
	return amounts, prices[:len(room)]
}
