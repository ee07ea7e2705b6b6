package multigrid

import (
	"slices"

	"github.com/certifem/certifem/kernels"
)

// direct is the factorisation LΔLᵀ of the last level, with each row of L stored from its first entry on.
// The unknowns are in reverse breadth-first order, which keeps the rows short, above all on the long thin
// graphs that remain of a mesh graded towards a point.
type direct struct {
	order   []int32 // the node of each row
	rows    [][]float64
	inverse []float64 // of Δ
	damping []float64
	work    []float64
}

// factorise returns nil unless that is cheap beside the work on a system with the given number of unknowns. mass is what
// each node stands for of that system's diagonal.
func factorise(l *level, mass []float64, finest int) *direct {
	budget := smallSystem*smallSystem*smallSystem + 4*finest
	if l.unknowns > smallSystem && 200*l.unknowns > budget {
		return nil
	}
	d := &direct{order: l.breadthFirst()}
	n, rowOf := len(d.order), make([]int, len(l.End))
	for i, node := range d.order {
		rowOf[node] = i
	}
	widths, work, total := make([]int, n), 0, 0
	for i, node := range d.order {
		for _, j := range l.Cols[l.Start[node]:l.End[node]] {
			widths[i] = max(widths[i], i-rowOf[j])
		}
		work, total = work+widths[i]*(widths[i]+20), total+widths[i] // 20 for the solves
	}
	if n > smallSystem && work > budget {
		return nil
	}
	storage := make([]float64, total)
	d.rows, d.inverse, d.damping, d.work = make([][]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i, node := range d.order {
		d.rows[i], storage, d.damping[i] = storage[:widths[i]], storage[widths[i]:], l.damping[node]
		for k := l.Start[node]; k < l.End[node]; k++ {
			if j := rowOf[l.Cols[k]]; j < i {
				d.rows[i][j-i+widths[i]] = l.Values[k]
			}
		}
		d.eliminate(i, l.diagonal[node], mass[node])
	}
	return d
}

// eliminate leaves in work the mass that the row's pivot has gathered from the rows before it.
func (d *direct) eliminate(i int, diagonal, mass float64) {
	row, pivot := d.rows[i], diagonal
	first := i - len(row)
	for k := range row {
		above := d.rows[first+k]
		shared := min(k, len(above))
		row[k] -= dot(row[k-shared:k], above[len(above)-shared:])
	}
	for k, entry := range row {
		row[k] *= d.inverse[first+k]
		pivot -= entry * row[k]
	}
	// A pivot carries the rounding of all that mass, as that of a stiff part which only a weak reaction holds. Too small a
	// pivot would make the cycle indefinite; a larger one only costs iterations.
	d.work[i] = mass - dot(row, d.work[first:])
	d.inverse[i] = 1 / max(pivot, 1e-15*diagonal, 1e-15*d.work[i])
}

func dot(a, b []float64) (sum float64) {
	for i, value := range a {
		sum += value * b[i]
	}
	return sum
}

// breadthFirst lists the unknowns of each connected part by falling distance from one of its far ends.
func (l *level) breadthFirst() []int32 {
	visits := make([]uint8, len(l.End))
	var order []int32
	for seed := range visits {
		if visits[seed] > 0 || l.isFixed(seed) {
			continue
		}
		part, from := len(order), int32(seed)
		for visit := uint8(1); visit <= 2; visit++ {
			order, visits[from] = append(order[:part], from), visit
			for k := part; k < len(order); k++ {
				for _, j := range l.Cols[l.Start[order[k]]:l.End[order[k]]] {
					if visits[j] == visit-1 {
						order, visits[j] = append(order, j), visit
					}
				}
			}
			from = order[len(order)-1]
		}
	}
	slices.Reverse(order)
	return order
}

// forward solves with L in place.
func (d *direct) forward() {
	for i, row := range d.rows {
		d.work[i] -= dot(row, d.work[i-len(row):])
	}
}

// energyOf returns b·A⁻¹b, for b by node.
func (d *direct) energyOf(b []float64) (energy float64) {
	for i, node := range d.order {
		d.work[i] = b[node]
	}
	d.forward()
	for i, value := range d.work {
		energy += value * value * d.inverse[i]
	}
	return energy
}

// solveDirect sets x = Â⁻¹b, both in the order of the rows.
func solveDirect[T kernels.Float](d *direct, x, b []T) {
	for i, damping := range d.damping {
		d.work[i] = damping * float64(b[i])
	}
	d.forward()
	for i, inverse := range d.inverse {
		d.work[i] *= inverse
	}
	clear(x)
	for i, row := range slices.Backward(d.rows) {
		value, before := d.work[i], d.work[i-len(row):]
		for k, entry := range row {
			before[k] -= entry * value
		}
		x[i] = T(value)
	}
}
