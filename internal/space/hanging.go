package space

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/facets"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// Constraints make the functions of degree 2 on boxes continuous across split facets: each node of a fine side hangs, and
// takes the value that the coarse side has there. No node of a coarse side hangs, since cells that share part of an
// edge differ by at most one refinement. A nil Constraints has none.
type Constraints struct {
	team   *par.Team
	splits []splitNodes
	coarse int     // the number of nodes of a coarse side
	held   []int32 // see Held
}

// splitNodes has the unknowns of a split facet, on grids of 3 and of 5 points along each of its axes.
type splitNodes struct {
	coarse [9]int32
	fine   [25]int32 // -1 for a corner, and for a node that an earlier split has
}

// hangingWeights holds the shape functions of a coarse side at each node of the fine one. All are multiples of 1/64.
var hangingWeights = func() (weights [25][9]float64) {
	along := [5][3]float64{{1, 0, 0}, {0.375, 0.75, -0.125}, {0, 1, 0}, {-0.125, 0.75, 0.375}, {0, 0, 1}}
	for fine := range weights {
		for coarse := range weights[fine] {
			weights[fine][coarse] = along[fine%5][coarse%3] * along[fine/5][coarse/3]
		}
	}
	return weights
}()

// Constraints returns those of a Lagrange space, which must have degree 2 if any vertex hangs.
func (sp *Space) Constraints() *Constraints {
	if sp.s.Tile || sp.s.Mesh.Hanging == nil {
		return nil
	}
	if sp.Element != element.Lagrange(sp.s.Mesh.Shape, 2) {
		panic("space: hanging nodes are constrained only for degree 2")
	}
	return constraints.Of(sp.s.Primal())
}

var constraints = fem.Derive(func(s *fem.Solution) *Constraints {
	sp, splits, resolved := Of(s, element.Lagrange(s.Mesh.Shape, 2)), s.Mesh.Splits(s.Team), s.Mesh.Constraints(s.Team).Resolved
	k := &Constraints{team: s.Team, splits: make([]splitNodes, len(splits)), coarse: len(sp.Element.OnFacet[0])}
	s.Team.For(len(splits), 256, func(_, lo, hi int) {
		for at := lo; at < hi; at++ {
			k.splits[at] = sp.nodesOf(resolved, &splits[at])
		}
	})
	k.hold(sp)
	return k
})

func (sp *Space) nodesOf(resolved *mesh.Mesh, split *mesh.Split) (nodes splitNodes) {
	for i := range nodes.fine {
		nodes.fine[i] = -1
	}
	for own, side := range split.Fine[:resolved.Shape.Corners()/2] {
		// A corner of a fine facet lies midway between two of the coarse one.
		var corners [4][2]int
		for i, matched := range facets.Match(resolved, side, split.Coarse) {
			corners[i] = [2]int{2 * (own&1 + matched&1), 2 * (own>>1 + matched>>1)}
		}
		sp.eachNode(side, &corners, func(x, y int, unknown int32) {
			if x%4 != 0 || y%4 != 0 {
				nodes.fine[x+5*y] = unknown
			}
		})
	}
	sp.eachNode(split.Coarse, &[4][2]int{{0, 0}, {2, 0}, {0, 2}, {2, 2}}, func(x, y int, unknown int32) { nodes.coarse[x+3*y] = unknown })
	return nodes
}

// eachNode visits those of a facet whose corners have the given places in a grid.
func (sp *Space) eachNode(side mesh.Side, corners *[4][2]int, visit func(x, y int, unknown int32)) {
	e := sp.Element
	for _, k := range e.OnFacet[side.Index()] {
		var x, y, total int
		for i, corner := range e.Shape.FacetCorners(side.Index()) {
			weight := int(e.Dofs[k].Node[corner])
			x += weight * corners[i][0]
			y += weight * corners[i][1]
			total += weight
		}
		unknown, _ := sp.Index(side.Cell(), k)
		visit(x/total, y/total, int32(unknown))
	}
}

// hold leaves each hanging node to one split, and lists the unknowns that are not free.
func (k *Constraints) hold(sp *Space) {
	const onDirichlet, taken = 1, 2
	marks := fem.Borrow[uint8](sp.s, sp.Size)
	defer fem.Return(sp.s, marks)
	k.held = sp.Unknowns(sp.s.Boundary().Dirichlet)
	for _, i := range k.held {
		marks[i] = onDirichlet
	}
	for at := range k.splits {
		nodes := &k.splits[at]
		for j, i := range nodes.fine {
			if i < 0 || marks[i] == taken {
				nodes.fine[j] = -1
				continue
			}
			// The coarse cell need not have a Dirichlet facet where the fine one has.
			for m := 0; marks[i] == onDirichlet && m < k.coarse; m++ {
				if hangingWeights[j][m] != 0 {
					k.held = append(k.held, nodes.coarse[m])
				}
			}
			k.held, marks[i] = append(k.held, i), taken
		}
	}
}

// Held returns the unknowns that a test function is not free to choose. They are Essential, but that under Constraints
// the coarse side of a seam is free.
func (sp *Space) Held() []int32 {
	if k := sp.Constraints(); k != nil {
		return slices.Clone(k.held)
	}
	return sp.Essential()
}

// Admit makes any vector of a Lagrange space a test function: continuous, and 0 on Dirichlet facets and the rim of a tile.
func (sp *Space) Admit(x []float64) {
	Clear(x, sp.Held())
	k := sp.Constraints()
	if k == nil {
		return
	}
	// Values on a grid of 44 bits have sums that are exact, so that rounding leaves no gap.
	largest := k.team.Max(len(x), par.Grain, func(_, lo, hi int) (largest float64) {
		for _, value := range x[lo:hi] {
			largest = max(largest, math.Abs(value))
		}
		return largest
	})
	_, exponent := math.Frexp(largest)
	step := math.Ldexp(1, max(exponent, -900)-44)
	k.team.For(len(x), par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			x[i] = math.Round(x[i]/step) * step
		}
	})
	k.Spread(x)
}

// Spread sets the hanging nodes.
func (k *Constraints) Spread(x []float64) {
	if k == nil {
		return
	}
	k.team.For(len(k.splits), 256, func(_, lo, hi int) {
		for at := lo; at < hi; at++ {
			var coarse [9]float64
			for m, i := range k.splits[at].coarse[:k.coarse] {
				coarse[m] = x[i]
			}
			for j, i := range k.splits[at].fine {
				if i < 0 {
					continue
				}
				value := 0.0
				for m, weight := range &hangingWeights[j] {
					value += weight * coarse[m]
				}
				x[i] = value
			}
		}
	})
}

// Inject gives each node of a coarse side that is 0 the value of the hanging vertex at its place.
func (k *Constraints) Inject(x []float64) {
	for at := range k.splits {
		nodes := &k.splits[at]
		for m, i := range nodes.coarse[:k.coarse] {
			if fine := nodes.fine[2*(m%3)+10*(m/3)]; fine >= 0 && x[i] == 0 {
				x[i] = x[fine]
			}
		}
	}
}

// gather is the transpose of Spread, and leaves 0 at the hanging nodes. For a diagonal it takes the squares of the weights.
func (k *Constraints) gather(y []float64, diagonal bool) {
	if k == nil {
		return
	}
	sums := make([][9]float64, len(k.splits))
	k.team.For(len(k.splits), 256, func(_, lo, hi int) {
		for at := lo; at < hi; at++ {
			for j, i := range k.splits[at].fine {
				if i < 0 {
					continue
				}
				for m, weight := range &hangingWeights[j] {
					if diagonal {
						weight *= weight
					}
					sums[at][m] += weight * y[i]
				}
				y[i] = 0
			}
		}
	})
	for at := range k.splits {
		for m, i := range k.splits[at].coarse[:k.coarse] {
			y[i] += sums[at][m]
		}
	}
}
