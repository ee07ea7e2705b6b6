package multigrid

import (
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// slowestCoarsening is the largest share of the unknowns that a step by lineage may keep.
const slowestCoarsening = 0.7

// removeChildless returns the interpolation from the nodes that are parents or original, and their lineage.
// If that would leave too many, both are empty.
func (l *level) removeChildless(team *par.Team, lineage fem.Lineage) (fem.Transfer, fem.Lineage) {
	n, stride := len(l.End), lineage.Stride
	number, kept := l.numberParents(team, lineage)
	defer mem.Free(number)
	if float64(kept) > slowestCoarsening*float64(l.unknowns) {
		return fem.Transfer{}, fem.Lineage{}
	}
	// Each node is the mean of stride columns, in which a kept node repeats itself.
	means := mem.Unset[int32](team, stride*n)
	coarse := fem.Lineage{Parents: mem.Unset[int32](team, stride*kept), Stride: stride}
	offsets := team.Offsets(n, par.Grain, func(_, lo, hi int) (count int) {
		for v := lo; v < hi; v++ {
			parents, mean, own := lineage.Parents[stride*v:][:stride], means[stride*v:][:stride], number[v]
			switch {
			case own != noColumn:
				for k, parent := range parents {
					mean[k], coarse.Parents[stride*int(own)+k] = own, -1
					if parent >= 0 && number[parent] != noColumn {
						coarse.Parents[stride*int(own)+k] = number[parent]
					}
				}
				count++
			case l.isFixed(v):
				for k := range mean {
					mean[k] = noColumn
				}
			default:
				for k, parent := range parents {
					if mean[k] = noColumn; parent >= 0 {
						mean[k] = number[parent]
					}
					if mean[k] != noColumn && !slices.Contains(mean[:k], mean[k]) {
						count++
					}
				}
			}
		}
		return count
	})
	p := transferOf(team, means, stride, offsets)
	if p.Columns = kept; stride == 2 {
		l.halves = means
	} else {
		mem.Free(means)
	}
	return p, coarse
}

// numberParents numbers the unknowns that are parents of unknowns, if only of themselves. The others get noColumn.
func (l *level) numberParents(team *par.Team, lineage fem.Lineage) (number []int32, count int) {
	n, stride := len(l.End), lineage.Stride
	number = mem.Zeros[int32](team, n)
	team.For(n, par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			if l.isFixed(v) {
				continue
			}
			for _, parent := range lineage.Parents[stride*v:][:stride] {
				if parent >= 0 && atomic.LoadInt32(&number[parent]) == 0 && !l.isFixed(int(parent)) {
					atomic.StoreInt32(&number[parent], 1)
				}
			}
		}
	})
	offsets := team.Offsets(n, 4*par.Grain, func(_, lo, hi int) (count int) {
		for _, mark := range number[lo:hi] {
			count += int(mark)
		}
		return count
	})
	team.For(n, 4*par.Grain, func(_, lo, hi int) {
		next, part := int32(offsets[lo/(4*par.Grain)]), number[lo:hi]
		for v, mark := range part {
			part[v] = noColumn + mark*(next-noColumn)
			next += mark
		}
	})
	return number, offsets[len(offsets)-1]
}

// transferOf returns the means with each column once. offsets says where the entries of each par.Grain rows begin.
func transferOf(team *par.Team, means []int32, stride int, offsets []int) fem.Transfer {
	n, entries, share := len(means)/stride, offsets[len(offsets)-1], 1/float32(stride)
	p := fem.Transfer{Start: mem.Unset[int32](team, n+1), Cols: mem.Unset[int32](team, entries), Weights: mem.Unset[float32](team, entries)}
	p.Start[0] = 0
	team.For(n, par.Grain, func(_, lo, hi int) {
		cols, weights, next := p.Cols, p.Weights[:len(p.Cols)], offsets[lo/par.Grain]
		for v := lo; v < hi; v++ {
			first := next
			for _, col := range means[stride*v:][:stride] {
				if at := slices.Index(cols[first:next], col); at >= 0 {
					weights[first+at] += share
				} else if col != noColumn {
					cols[next], weights[next] = col, share
					next++
				}
			}
			p.Start[v+1] = int32(next)
		}
	})
	return p
}
