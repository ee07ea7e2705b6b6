package multigrid

import (
	"math"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// galerkin returns PᵀAP. Rows are stored in the order in which they happen to finish.
func galerkin(team *par.Team, l *level) fem.Matrix {
	const grain = 512
	n := l.prolong.Columns
	workers, accumulate := par.NewLocal[rowProduct](team), (*rowProduct).accumulate
	if l.halves != nil {
		accumulate = (*rowProduct).accumulateHalves
		defer mem.Free(l.halves)
	}
	// Room that is never touched costs nothing.
	for room := min(64*n, math.MaxInt32); ; room = min(4*room, math.MaxInt32) {
		c := fem.Matrix{
			Start: mem.Make[int32](n), End: mem.Make[int32](n), Sums: mem.Make[float64](n),
			Cols: mem.Make[int32](room), Values: mem.Make[float64](room),
		}
		var used atomic.Int64
		team.For(n, grain, func(worker, lo, hi int) {
			w := workers.Of(worker)
			w.cols, w.values = w.cols[:0], w.values[:0]
			for i := lo; i < hi; i++ {
				c.Start[i] = int32(len(w.cols))
				accumulate(w, l, i)
				c.Sums[i] = w.flush(int32(i))
				c.End[i] = int32(len(w.cols))
			}
			if end := used.Add(int64(len(w.cols))); end <= int64(room) {
				first := int32(int(end) - len(w.cols))
				copy(c.Cols[first:], w.cols)
				copy(c.Values[first:], w.values)
				for i := lo; i < hi; i++ {
					c.Start[i], c.End[i] = c.Start[i]+first, c.End[i]+first
				}
			}
		})
		if used.Load() <= int64(room) {
			return c
		}
		if c.Free(); room == math.MaxInt32 {
			panic("multigrid: a coarse matrix has more entries than 32-bit indices can address")
		}
	}
}

// rowProduct makes one row of PᵀAP at a time.
type rowProduct struct {
	fine, coarse rowSum // the row of PᵀA, and that of PᵀAP
	cols         []int32
	values       []float64
}

// accumulate forms the row of PᵀA first, in which each column comes once, and multiplies that by P.
func (w *rowProduct) accumulate(l *level, row int) {
	p, r := &l.prolong, &l.restrict
	for k := r.Start[row]; k < r.Start[row+1]; k++ {
		j, weight := r.Cols[k], float64(r.Weights[k])
		addScaled(&w.fine, r.Cols[k:k+1], l.diagonal[j:], weight)
		addScaled(&w.fine, l.Cols[l.Start[j]:l.End[j]], l.Values[l.Start[j]:], weight)
	}
	for _, h := range w.fine.filled {
		j, value := w.fine.take(h)
		addScaled(&w.coarse, p.Cols[p.Start[j]:p.Start[j+1]], p.Weights[p.Start[j]:], value)
	}
	w.fine.filled = w.fine.filled[:0]
}

// accumulateHalves is accumulate for a level with halves. With two terms for every entry, its branches are predictable.
func (w *rowProduct) accumulateHalves(l *level, row int) {
	r, halves, s := &l.restrict, l.halves, &w.coarse
	for k := r.Start[row]; k < r.Start[row+1]; k++ {
		j, weight := r.Cols[k], float64(r.Weights[k])/2
		cols, values := l.Cols[l.Start[j]:l.End[j]], l.Values[l.Start[j]:l.End[j]]
		s.reserve(2*len(cols) + 2)
		table, filled, count := s.table, s.filled[:cap(s.filled)], len(s.filled)
		for e, value := 0, weight*l.diagonal[j]; ; e++ {
			pair := halves[2*int(j):][:2]
			count = table.add(filled, count, table.place(pair[0]), pair[0], value)
			count = table.add(filled, count, table.place(pair[1]), pair[1], value)
			if e >= len(cols) {
				break
			}
			j, value = cols[e], weight*values[e]
		}
		s.filled = filled[:count]
	}
}

// noColumn stands for a fixed node.
const noColumn = math.MaxInt32 - 1

// flush appends the row's entries off the diagonal, but not those that have cancelled, and returns its sum.
func (w *rowProduct) flush(row int32) (sum float64) {
	for _, h := range w.coarse.filled {
		col, value := w.coarse.take(h)
		if col == noColumn {
			continue
		}
		sum += value
		if col != row && value != 0 {
			w.cols, w.values = append(w.cols, col), append(w.values, value)
		}
	}
	w.coarse.filled = w.coarse.filled[:0]
	return sum
}
