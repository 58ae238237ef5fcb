package search

import (
	"math"
	"slices"
)

const (
	limits = 4          // the budget, two caps and the need
	rows   = limits + 1 // and "the shares add up to one"
)

// master is the restricted master problem: the linear program that mixes solutions
// at least cost so that no limit is exceeded on average. It is a revised simplex
// method that inverts its tiny basis afresh at each step, so no error builds up.
type master struct {
	// The first columns are the slack variables; the solutions follow.
	columns [][rows]float64
	costs   []float64
	basis   [rows]int
	inverse [rows][rows]float64
}

// newMaster starts from a solution that exceeds no limit.
func newMaster(excess [limits]float64, cost float64) *master {
	m := &master{columns: make([][rows]float64, limits), costs: make([]float64, limits)}
	for i := range limits {
		m.columns[i][i] = 1
		m.basis[i] = i
	}
	m.basis[limits] = limits
	m.add(excess, cost)
	m.invert()
	return m
}

func (m *master) add(excess [limits]float64, cost float64) {
	column := [rows]float64{limits: 1}
	copy(column[:], excess[:])
	m.columns, m.costs = append(m.columns, column), append(m.costs, cost)
}

// solve finds the best mix and returns the price of each limit.
func (m *master) solve() (prices [limits]float64) {
	const maxPivots = 100 // ends a cycle among degenerate bases
	for range maxPivots {
		entering := m.entering()
		if entering < 0 || !m.pivot(entering) {
			break
		}
	}
	duals := m.duals()
	for i := range prices {
		prices[i] = max(0, -duals[i])
	}
	for _, column := range m.basis {
		if column < limits {
			prices[column] = 0
		}
	}
	return prices
}

func (m *master) duals() (duals [rows]float64) {
	for i, column := range m.basis {
		for j := range duals {
			duals[j] += m.costs[column] * m.inverse[i][j]
		}
	}
	return duals
}

// entering returns the column that lowers the cost fastest, or -1.
func (m *master) entering() int {
	duals := m.duals()
	best, steepest := -1, 0.0
	for c, column := range m.columns {
		reduced, size := m.costs[c], math.Abs(m.costs[c])
		for j, y := range duals {
			reduced -= y * column[j]
			size += math.Abs(y * column[j])
		}
		if reduced < steepest && reduced < -precision/10*size && !slices.Contains(m.basis[:], c) {
			best, steepest = c, reduced
		}
	}
	return best
}

func (m *master) pivot(entering int) bool {
	leaving, least := -1, infinity
	for i := range m.basis {
		var rate, size float64
		for j, a := range m.columns[entering] {
			rate += m.inverse[i][j] * a
			size += math.Abs(m.inverse[i][j] * a)
		}
		if ratio := m.level(i) / rate; rate > 1e-11*max(size, 1e-3) && ratio < least {
			leaving, least = i, ratio
		}
	}
	if leaving < 0 {
		return false
	}
	before := *m
	m.basis[leaving] = entering
	if !m.invert() {
		*m = before
		return false
	}
	return true
}

// level returns the value of the i-th basic variable.
func (m *master) level(i int) float64 { return max(0, m.inverse[i][limits]) }

// invert is Gauss-Jordan elimination with partial pivoting.
func (m *master) invert() bool {
	var a [rows][2 * rows]float64
	for i := range a {
		for j, column := range m.basis {
			a[i][j] = m.columns[column][i]
		}
		a[i][rows+i] = 1
	}
	for j := range rows {
		top := j
		for i := j + 1; i < rows; i++ {
			if math.Abs(a[i][j]) > math.Abs(a[top][j]) {
				top = i
			}
		}
		a[j], a[top] = a[top], a[j]
		pivot := a[j][j]
		if pivot == 0 {
			return false
		}
		for k := range a[j] {
			a[j][k] /= pivot
		}
		for i := range a {
			if factor := a[i][j]; i != j {
				for k := range a[i] {
					a[i][k] -= factor * a[j][k]
				}
			}
		}
	}
	for i := range a {
		copy(m.inverse[i][:], a[i][rows:])
	}
	return true
}

func (m *master) objective() (cost float64) {
	for i, column := range m.basis {
		cost += m.level(i) * m.costs[column]
	}
	return cost
}

// shares returns each solution's share of the mix.
func (m *master) shares() []float64 {
	shares := make([]float64, len(m.columns))
	for i, column := range m.basis {
		shares[column] = m.level(i)
	}
	return shares[limits:]
}
