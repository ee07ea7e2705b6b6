package multigrid

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// galerkin returns PᵀAP.
func galerkin(team *par.Team, l *level) fem.Matrix {
	n := l.prolong.Columns
	c := fem.Matrix{Start: mem.Unset[int32](team, n), End: mem.Unset[int32](team, n), Sums: mem.Unset[float64](team, n)}
	grain := par.GrainFor(n, 16, 512)
	workers, parts := par.NewLocal[rowProduct](team), make([]entries, par.Chunks(n, grain))
	offsets := team.Offsets(n, grain, func(worker, lo, hi int) int {
		w := workers.Of(worker)
		w.cols, w.values = w.cols[:0], w.values[:0]
		for i := lo; i < hi; i++ {
			c.Start[i] = int32(len(w.cols))
			c.Sums[i] = w.appendRow(l, int32(i))
			c.End[i] = int32(len(w.cols))
		}
		parts[lo/grain] = entries{mem.StackCopy(&w.pile, w.cols), mem.StackCopy(&w.pile, w.values)}
		return len(w.cols)
	})
	mem.Free(l.halves)
	total := offsets[len(parts)]
	if total > math.MaxInt32 {
		panic("multigrid: a coarse matrix has more entries than 32-bit indices can address")
	}
	c.Cols, c.Values = mem.Unset[int32](team, total), mem.Unset[float64](team, total)
	team.For(n, grain, func(_, lo, hi int) {
		first := int32(offsets[lo/grain])
		copy(c.Cols[first:], parts[lo/grain].cols)
		copy(c.Values[first:], parts[lo/grain].values)
		for i := lo; i < hi; i++ {
			c.Start[i], c.End[i] = c.Start[i]+first, c.End[i]+first
		}
	})
	for _, w := range workers {
		if w != nil {
			w.pile.Free()
			w.fine.free()
			w.coarse.free()
		}
	}
	return c
}

// entries are those of consecutive rows.
type entries struct {
	cols   []int32
	values []float64
}

// rowProduct makes one row of PᵀAP at a time.
type rowProduct struct {
	entries
	fine, coarse rowSum // the row of PᵀA, and that of PᵀAP
	pile         mem.Pile
}

// appendRow appends the row's entries off the diagonal, but not those that have cancelled, and returns its sum.
// It forms the row of PᵀA first, in which each column comes once, unless the rows of P are as short as halves.
func (w *rowProduct) appendRow(l *level, row int32) (sum float64) {
	r := &l.restrict
	nodes, weights := r.Cols[r.Start[row]:r.Start[row+1]], r.Weights[r.Start[row]:]
	w.coarse.begin(row, l.prolong.Columns)
	if l.halves != nil {
		for k, j := range nodes {
			w.coarse.addHalvedRow(l, j, float64(weights[k]))
		}
	} else if len(nodes) > 0 {
		w.fine.begin(nodes[len(nodes)/2], len(l.End))
		for k, j := range nodes {
			w.fine.addRow(l, j, float64(weights[k]))
		}
		w.coarse.addProduct(w.fine.take(), &l.prolong)
	}
	for _, t := range w.coarse.take() {
		sum += t.value
		if t.col != row {
			w.cols, w.values = append(w.cols, t.col), append(w.values, t.value)
		}
	}
	return sum
}
