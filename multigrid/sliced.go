package multigrid

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

const (
	sliceRows = kernels.SliceRows
	// sortWindow consecutive nodes are sorted by the lengths of their rows, so that a slice needs little padding.
	sortWindow = 1024
	// rowGrain is the number of rows in a task.
	rowGrain = 4096
)

// numbering places the unknowns of a level in its vectors.
type numbering struct {
	node  []int32 // at each place; -1 in the padding at the end
	place []int32 // of each node; -1 if it is fixed
}

func (n numbering) free() { mem.Free(n.node, n.place) }

// width is the number of entries in the packed row, which has one for the diagonal if Â's is not 1.
func (l *level) width(i int32) int32 {
	if l.damping[i] != l.diagonal[i] {
		return l.End[i] - l.Start[i] + 1
	}
	return l.End[i] - l.Start[i]
}

func (l *level) sortedNumbering(team *par.Team) numbering {
	nodes := len(l.End)
	n := numbering{mem.Zeros[int32](team, padded(l.unknowns)), mem.Zeros[int32](team, nodes)}
	offsets := team.Offsets(nodes, sortWindow, func(_, lo, hi int) int {
		count := hi - lo
		for i := lo; l.fixed != nil && i < hi; i++ {
			if l.fixed[i] {
				count--
			}
		}
		return count
	})
	team.For(nodes, sortWindow, func(_, lo, hi int) {
		const classes = 128
		var next [classes]int32
		flip := int32(lo / sortWindow % 2 * (classes - 1)) // so that like meets like between windows
		for i := lo; i < hi; i++ {
			if n.place[i] = -1; !l.isFixed(i) {
				n.place[i] = min(l.width(int32(i)), classes-1) ^ flip
				next[n.place[i]%classes]++
			}
		}
		at := int32(offsets[lo/sortWindow])
		for class, count := range next {
			next[class], at = at, at+count
		}
		for i := lo; i < hi; i++ {
			if class := n.place[i]; class >= 0 {
				n.place[i], n.node[next[class]] = next[class], int32(i)
				next[class]++
			}
		}
	})
	for k := l.unknowns; k < len(n.node); k++ {
		n.node[k] = -1
	}
	return n
}

func (l *level) numberingBy(order []int32) numbering {
	n := numbering{make([]int32, padded(len(order))), make([]int32, len(l.End))}
	for _, numbers := range [][]int32{n.node, n.place} {
		for k := range numbers {
			numbers[k] = -1
		}
	}
	for k, node := range order {
		n.node[k], n.place[node] = node, int32(k)
	}
	return n
}

// sliced is a sparse matrix in the layout of kernels.Ops. Padding has the value 0 and the column 0.
type sliced[T kernels.Float] struct {
	start, cols []int32
	values      []T
}

func (s *sliced[T]) free() {
	mem.Free(s.start, s.cols)
	mem.Free(s.values)
}

// allocate makes room, given the width of each slice in start.
func (s *sliced[T]) allocate(team *par.Team) {
	entries := sliceRows * team.Scan(s.start)
	s.cols, s.values = mem.Zeros[int32](team, entries), mem.Zeros[T](team, entries)
}

// multiply sets y = w[0]·Sx + w[1]·u + w[2]·v.
func (s *sliced[T]) multiply(team *par.Team, y, x, u, v []T, w [3]T) {
	kernel := kernels.For[T]().Sliced
	team.For(len(y), rowGrain, func(_, lo, hi int) {
		kernel(y[lo:hi], s.start[lo/sliceRows:], s.cols, s.values, x, u[lo:hi], v[lo:hi], &w)
	})
}

// packMatrix packs the entries off the diagonal as they are, and where D is not the diagonal, the difference.
func (l *level) packMatrix(team *par.Team, n numbering) sliced[float64] {
	s := sliced[float64]{start: mem.Zeros[int32](team, len(n.node)/sliceRows+1)}
	team.For(l.unknowns, rowGrain, func(_, lo, hi int) {
		for row := lo; row < hi; row++ {
			s.start[row/sliceRows] = max(s.start[row/sliceRows], l.width(n.node[row]))
		}
	})
	s.allocate(team)
	each := func(pack func(row int, i int32, at int)) {
		team.For(l.unknowns, rowGrain, func(_, lo, hi int) {
			for row := lo; row < hi; row++ {
				pack(row, n.node[row], int(s.start[row/sliceRows])*sliceRows+row%sliceRows)
			}
		})
	}
	// The columns go first, and are freed before the values' pages are touched: this is a run's peak of memory.
	each(func(row int, i int32, at int) {
		for _, j := range l.Cols[l.Start[i]:l.End[i]] {
			s.cols[at], at = n.place[j], at+sliceRows
		}
		if l.damping[i] != l.diagonal[i] {
			s.cols[at] = int32(row)
		}
	})
	mem.Free(l.Cols)
	l.Cols = nil
	each(func(_ int, i int32, at int) {
		for _, value := range l.Values[l.Start[i]:l.End[i]] {
			s.values[at], at = value, at+sliceRows
		}
		if l.damping[i] != l.diagonal[i] {
			s.values[at] = l.diagonal[i] - l.damping[i]
		}
	})
	return s
}

// scaleRows returns D⁻¹S, which shares its pattern with s.
func scaleRows[T kernels.Float](team *par.Team, s sliced[float64], inverse []float64) sliced[T] {
	scaled := sliced[T]{s.start, s.cols, mem.Zeros[T](team, len(s.values))}
	team.For(len(inverse), rowGrain, func(_, lo, hi int) {
		for row := lo; row < hi; row += sliceRows {
			factors := (*[sliceRows]float64)(inverse[row:])
			for at := int(s.start[row/sliceRows]) * sliceRows; at < int(s.start[row/sliceRows+1])*sliceRows; at += sliceRows {
				dst, src := (*[sliceRows]T)(scaled.values[at:]), (*[sliceRows]float64)(s.values[at:])
				for k := range dst {
					dst[k] = T(src[k] * factors[k])
				}
			}
		}
	})
	return scaled
}

// packTransfer packs t, or if the dampings are given, D_rows⁻¹·t·D_cols.
func packTransfer[T kernels.Float](team *par.Team, t *fem.Transfer, rows, cols numbering, rowDamping, colDamping []float64) sliced[T] {
	s := sliced[T]{start: mem.Zeros[int32](team, len(rows.node)/sliceRows+1)}
	team.For(len(rows.node), rowGrain, func(_, lo, hi int) {
		for row := lo; row < hi && rows.node[row] >= 0; row++ {
			i := rows.node[row]
			s.start[row/sliceRows] = max(s.start[row/sliceRows], t.Start[i+1]-t.Start[i])
		}
	})
	s.allocate(team)
	team.For(len(rows.node), rowGrain, func(_, lo, hi int) {
		for row := lo; row < hi && rows.node[row] >= 0; row++ {
			i, at := rows.node[row], int(s.start[row/sliceRows])*sliceRows+row%sliceRows
			for k := t.Start[i]; k < t.Start[i+1]; k, at = k+1, at+sliceRows {
				j, weight := t.Cols[k], float64(t.Weights[k])
				if rowDamping != nil {
					weight *= colDamping[j] / rowDamping[i]
				}
				s.cols[at], s.values[at] = cols.place[j], T(weight)
			}
		}
	})
	return s
}
