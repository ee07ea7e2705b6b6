package multigrid

import (
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// markParents returns 1 for each unknown that is a parent of an unknown, if only of itself, and one more 0.
func (l *level) markParents(team *par.Team, lineage fem.Lineage) []int32 {
	n, stride := len(l.End), lineage.Stride
	marks := mem.Zeros[int32](team, n+1)
	team.For(n, par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			if l.isFixed(v) {
				continue
			}
			for _, parent := range lineage.Parents[stride*v:][:stride] {
				if parent >= 0 && atomic.LoadInt32(&marks[parent]) == 0 && !l.isFixed(int(parent)) {
					atomic.StoreInt32(&marks[parent], 1)
				}
			}
		}
	})
	return marks
}

// mergeRepeats joins the entries of a row that have the same column.
func mergeRepeats(team *par.Team, p *fem.Transfer) {
	n := len(p.Start) - 1
	merged := fem.Transfer{Start: mem.Zeros[int32](team, n+1), Columns: p.Columns}
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			cols, weights, count := p.Cols[p.Start[i]:p.Start[i+1]], p.Weights[p.Start[i]:], 0
			for k, col := range cols {
				if at := slices.Index(cols[:count], col); at >= 0 {
					weights[at] += weights[k]
				} else {
					cols[count], weights[count] = col, weights[k]
					count++
				}
			}
			merged.Start[i] = int32(count)
		}
	})
	compact(team, &merged, p.Start, p.Cols, p.Weights)
	p.Free()
	*p = merged
}

// compact fills a transfer, whose Start holds the lengths of its rows, from rows with gaps between them.
func compact(team *par.Team, p *fem.Transfer, start, cols []int32, weights []float32) {
	entries := team.Scan(p.Start)
	p.Cols, p.Weights = mem.Zeros[int32](team, entries), mem.Zeros[float32](team, entries)
	team.For(len(p.Start)-1, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			for k, from := p.Start[i], start[i]; k < p.Start[i+1]; k, from = k+1, from+1 {
				p.Cols[k], p.Weights[k] = cols[from], weights[from]
			}
		}
	})
}

// transpose keeps each row in ascending order, whichever worker came first.
func transpose(team *par.Team, p *fem.Transfer) fem.Transfer {
	n := len(p.Start) - 1
	r := fem.Transfer{Start: mem.Zeros[int32](team, p.Columns+1), Cols: mem.Zeros[int32](team, len(p.Cols)), Weights: mem.Zeros[float32](team, len(p.Cols)), Columns: n}
	next := r.Start[1:] // ends as the start of the following row
	team.For(len(p.Cols), 4*par.Grain, func(_, lo, hi int) {
		for _, col := range p.Cols[lo:hi] {
			atomic.AddInt32(&next[col], 1)
		}
	})
	team.Scan(next)
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			for k := p.Start[i]; k < p.Start[i+1]; k++ {
				at := atomic.AddInt32(&next[p.Cols[k]], 1) - 1
				r.Cols[at], r.Weights[at] = int32(i), p.Weights[k]
			}
		}
	})
	team.For(p.Columns, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			cols, weights := r.Cols[r.Start[i]:r.Start[i+1]], r.Weights[r.Start[i]:]
			for k := 1; k < len(cols); k++ {
				for j := k; j > 0 && cols[j-1] > cols[j]; j-- {
					cols[j-1], cols[j], weights[j-1], weights[j] = cols[j], cols[j-1], weights[j], weights[j-1]
				}
			}
		}
	})
	return r
}

func multiply(team *par.Team, r *fem.Transfer, x []float64) []float64 {
	y := mem.Zeros[float64](team, len(r.Start)-1)
	team.For(len(y), par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			sum := 0.0
			for k := r.Start[i]; k < r.Start[i+1]; k++ {
				sum += float64(r.Weights[k]) * x[r.Cols[k]]
			}
			y[i] = sum
		}
	})
	return y
}

// emptyRows marks the rows without entries, or returns nil if there is none.
func emptyRows(team *par.Team, r *fem.Transfer) []bool {
	empty := mem.Zeros[bool](team, len(r.Start)-1)
	found := team.Max(len(empty), 4*par.Grain, func(_, lo, hi int) (found float64) {
		for i := lo; i < hi; i++ {
			if r.Start[i] == r.Start[i+1] {
				empty[i], found = true, 1
			}
		}
		return found
	})
	if found == 0 {
		mem.Free(empty)
		return nil
	}
	return empty
}

// halvesOf spells a transfer whose rows are one whole node, or up to two halves.
func halvesOf(team *par.Team, p *fem.Transfer) []int32 {
	halves := mem.Zeros[int32](team, 2*(len(p.Start)-1))
	team.For(len(p.Start)-1, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			first, last := p.Start[i], p.Start[i+1]-1
			if halves[2*i], halves[2*i+1] = noColumn, noColumn; last < first {
				continue
			}
			if halves[2*i] = p.Cols[first]; p.Weights[first]+float32(last-first) >= 1 {
				halves[2*i+1] = p.Cols[last]
			}
		}
	})
	return halves
}
