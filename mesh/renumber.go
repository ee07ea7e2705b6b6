package mesh

import (
	"sync/atomic"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// renumber gives the vertices of cells, whose numbers lie below n, new numbers in the order of first use.
// It returns the old number of each new vertex, and the new number of each old vertex that is in use.
func renumber(team *par.Team, cells []int32, n int) (oldOf, newOf []int32) {
	const grain = 2 * par.Grain
	// First this holds the distance of a vertex's first use from the end of cells, so that 0 means unused.
	newOf = mem.Zeros[int32](team, n)
	team.For(len(cells), grain, func(_, lo, hi int) {
		distance := int32(len(cells) - lo)
		for _, v := range cells[lo:hi] {
			for seen := atomic.LoadInt32(&newOf[v]); seen < distance; seen = atomic.LoadInt32(&newOf[v]) {
				atomic.CompareAndSwapInt32(&newOf[v], seen, distance)
			}
			distance--
		}
	})
	offsets := team.Offsets(len(cells), grain, func(_, lo, hi int) (count int) {
		for k, v := range cells[lo:hi] {
			count += one(int(newOf[v]) == len(cells)-lo-k)
		}
		return count
	})
	oldOf = mem.Unset[int32](team, offsets[len(offsets)-1])
	team.For(len(cells), grain, func(_, lo, _ int) {
		firsts := oldOf[offsets[lo/grain]:offsets[lo/grain+1]]
		for count, k := 0, lo; count < len(firsts); k++ {
			firsts[count] = cells[k]
			count += one(int(newOf[cells[k]]) == len(cells)-k)
		}
	})
	team.For(len(oldOf), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			newOf[oldOf[v]] = int32(v)
		}
	})
	team.For(len(cells), grain, func(_, lo, hi int) {
		part := cells[lo:hi]
		for k, v := range part {
			part[k] = newOf[v]
		}
	})
	return oldOf, newOf
}
