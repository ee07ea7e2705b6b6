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
)

// rowGrain is the number of rows in a task, of n. So few that they cost less than a barrier are one task.
func rowGrain(n int) int {
	if n <= 1024 {
		return 1024
	}
	return par.GrainFor(n, 256, 4096)
}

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
	n := numbering{mem.Unset[int32](team, padded(l.unknowns)), mem.Unset[int32](team, nodes)}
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

// newSliced lays out a matrix whose rows are those of the nodes, and have the given widths. It has no entries yet.
func newSliced[T kernels.Float](team *par.Team, nodes []int32, widest func(nodes []int32) int32) (s sliced[T], entries int) {
	s.start = mem.Unset[int32](team, len(nodes)/sliceRows+1)
	team.For(len(nodes), rowGrain(len(nodes)), func(_, lo, hi int) {
		for row := lo; row < hi; row += sliceRows {
			s.start[row/sliceRows] = widest(unpadded(nodes[row : row+sliceRows]))
		}
	})
	s.start[len(s.start)-1] = 0
	return s, sliceRows * team.Scan(s.start)
}

func unpadded(nodes []int32) []int32 {
	for len(nodes) > 0 && nodes[len(nodes)-1] < 0 {
		nodes = nodes[:len(nodes)-1]
	}
	return nodes
}

// eachSlice calls pack with the first row of each slice, its nodes, and the range of its entries.
func (s *sliced[T]) eachSlice(team *par.Team, nodes []int32, pack func(row int, nodes []int32, from, to int)) {
	team.For(len(nodes), rowGrain(len(nodes)), func(_, lo, hi int) {
		for row := lo; row < hi; row += sliceRows {
			pack(row, unpadded(nodes[row:row+sliceRows]), sliceRows*int(s.start[row/sliceRows]), sliceRows*int(s.start[row/sliceRows+1]))
		}
	})
}

// multiply sets y = w[0]·Sx + w[1]·u + w[2]·v.
func (s *sliced[T]) multiply(team *par.Team, y, x, u, v []T, w [3]T) {
	kernel := kernels.For[T]().Sliced
	team.For(len(y), rowGrain(len(y)), func(_, lo, hi int) {
		kernel(y[lo:hi], s.start[lo/sliceRows:], s.cols, s.values, x, u[lo:hi], v[lo:hi], &w)
	})
}

// packMatrix packs the entries off the diagonal as they are, and where D is not the diagonal, the difference.
func (l *level) packMatrix(team *par.Team, n numbering) sliced[float64] {
	s, entries := newSliced[float64](team, n.node, func(nodes []int32) (widest int32) {
		for _, i := range nodes {
			widest = max(widest, l.width(i))
		}
		return widest
	})
	// The columns go first, and make room for the values: this is a run's peak of memory.
	s.cols = mem.Unset[int32](team, entries)
	s.eachSlice(team, n.node, func(row int, nodes []int32, from, to int) {
		cols, place := s.cols[from:to], n.place
		clear(cols)
		for lane, i := range nodes {
			at := lane
			for _, j := range l.Cols[l.Start[i]:l.End[i]] {
				cols[at], at = place[j], at+sliceRows
			}
			if l.damping[i] != l.diagonal[i] {
				cols[at] = int32(row + lane)
			}
		}
	})
	mem.Free(l.Cols)
	l.Cols, s.values = nil, mem.Unset[float64](team, entries)
	s.eachSlice(team, n.node, func(_ int, nodes []int32, from, to int) {
		values := s.values[from:to]
		clear(values)
		for at, i := range nodes {
			for _, value := range l.Values[l.Start[i]:l.End[i]] {
				values[at], at = value, at+sliceRows
			}
			if l.damping[i] != l.diagonal[i] {
				values[at] = l.diagonal[i] - l.damping[i]
			}
		}
	})
	return s
}

// scaleRows returns D⁻¹S, which shares its pattern with s.
func scaleRows[T kernels.Float](team *par.Team, s sliced[float64], inverse []float64) sliced[T] {
	scaled := sliced[T]{s.start, s.cols, mem.Unset[T](team, len(s.values))}
	team.For(len(inverse), rowGrain(len(inverse)), func(_, lo, hi int) {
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
	s, entries := newSliced[T](team, rows.node, func(nodes []int32) (widest int32) {
		for _, i := range nodes {
			widest = max(widest, t.Start[i+1]-t.Start[i])
		}
		return widest
	})
	s.cols, s.values = mem.Unset[int32](team, entries), mem.Unset[T](team, entries)
	s.eachSlice(team, rows.node, func(_ int, nodes []int32, from, to int) {
		places, values := s.cols[from:to], s.values[from:to]
		clear(places)
		clear(values)
		for at, i := range nodes {
			weights := t.Weights[t.Start[i]:t.Start[i+1]]
			for k, j := range t.Cols[t.Start[i]:][:len(weights)] {
				weight := float64(weights[k])
				if rowDamping != nil {
					weight *= colDamping[j] / rowDamping[i]
				}
				places[at], values[at] = cols.place[j], T(weight)
				at += sliceRows
			}
		}
	})
	return s
}
