package problem

import (
	"github.com/certifem/certifem/problem/formula"
)

// items is the cells, or some facets, that entries select from.
type items struct {
	noun    string
	count   int
	corners func(dst corners, i int) corners
}

// choose says which of the eligible items an entry takes: those in which where holds, or all if it is nil.
func (b *binder) choose(from items, eligible func(i int) bool, where *formula.Formula, key origin) ([]bool, error) {
	const grain = 1024
	verdicts := make([]formula.Verdict, from.count)
	b.team.For(from.count, grain, func(_, lo, hi int) {
		var selector *formula.Selector
		var c corners
		for i := lo; i < hi; i++ {
			if verdicts[i].Holds = eligible(i); verdicts[i].Holds && where != nil {
				if selector == nil {
					selector = formula.NewSelector(where)
				}
				c = from.corners(c, i)
				verdicts[i] = selector.Decide(c)
			}
		}
	})
	chosen := make([]bool, from.count)
	taken, cut, firstCut := 0, 0, 0
	for i, v := range verdicts {
		if v.Undefined {
			return nil, key.errorf("%.80q is undefined (NaN) at %s", where, b.problem.place(from.corners(nil, i).centre()))
		}
		if chosen[i] = v.Holds; v.Holds {
			taken++
		}
		if v.Cut {
			if cut++; cut == 1 {
				firstCut = i
			}
		}
	}
	if taken == 0 {
		low, high := b.mesh.Bounds()
		return nil, key.errorf("%.80q holds at the centre of none of the %s in question; the mesh reaches from %s to %s",
			where, from.noun, b.problem.place(low), b.problem.place(high))
	}
	if cut > 0 {
		b.noticef("%s: %.80q cuts through %d of the %s, one of them at %s; each is taken or left whole, with all its refinements",
			key, where, cut, from.noun, b.problem.place(from.corners(nil, firstCut).centre()))
	}
	return chosen, nil
}
