package forest

import (
	"slices"

	"github.com/certifem/certifem/internal/mem"
)

// With one class the forest grows in layers, of which the wide ones are shared among the workers.

const (
	layerGrain = 64
	wideLayer  = 4 * layerGrain
)

// advance settles all cells next to the last layer. Each takes as its parent the settled cell across its lowest facet,
// so only one task finds it. That cell is in the last layer, or the child would have been found before.
func (g *grower) advance(front []int32) {
	team, facets, first := g.s.Team, g.Shape.Facets(), len(g.order)
	g.found = mem.Resize(g.found, facets*len(front))
	starts := team.Offsets(len(front), layerGrain, func(_, lo, hi int) int {
		found := g.found[facets*lo:][:0]
		for _, c := range front[lo:hi] {
			for i := range facets {
				other := g.across.Across(int(c), i)
				if child := other.Cell(); g.reached[child] != settled && g.lowestSettled(child) == other.Index() {
					g.up[child], g.parent[child] = uint8(other.Index()), c
					found = append(found, int32(child))
				}
			}
		}
		return len(found)
	})
	g.order = g.order[:first+starts[len(starts)-1]]
	team.Each(len(starts)-1, func(_, task int) {
		children := g.order[first+starts[task] : first+starts[task+1]]
		copy(children, g.found[facets*layerGrain*task:])
		for _, c := range children {
			g.reached[c] = settled
		}
	})
	for task := range starts {
		starts[task] += first
	}
	g.layers = append(g.layers, starts)
}

// lowestSettled returns the first facet of a cell that has a settled cell across it. There must be one.
func (g *grower) lowestSettled(c int) (facet int) {
	for g.reached[g.across.Across(c, facet).Cell()] != settled {
		facet++
	}
	return facet
}

// gather adds each cell's amount to those of all cells between it and its sink.
func (t *Forest) gather(amounts []float64) {
	end := len(t.order)
	for _, starts := range slices.Backward(t.layers) {
		t.passUp(amounts, starts[len(starts)-1], end)
		// No two tasks have a parent in common.
		t.s.Team.Each(len(starts)-1, func(_, task int) { t.passUp(amounts, starts[task], starts[task+1]) })
		end = starts[0]
	}
	t.passUp(amounts, 0, end)
}

// passUp adds the amounts of a stretch of the order to those of the parents, the last first.
func (t *Forest) passUp(amounts []float64, lo, hi int) {
	for _, c := range slices.Backward(t.order[lo:hi]) {
		if t.parent[c] >= 0 {
			amounts[t.parent[c]] += amounts[c]
		}
	}
}
