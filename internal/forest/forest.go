// Package forest carries amounts from the cells of a mesh to where the energy norm can pay for them, along a
// spanning forest.
package forest

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/facets"
	"github.com/certifem/certifem/mesh"
)

// Forest leads from each cell to a sink: an outlet, or a cell with a strong reaction. It grows breadth first, but
// through better conductors before worse ones, so that what arises in those cancels before it leaves them.
type Forest struct {
	*coefficient.Cells
	// Parts are the connected parts of the domain that have no sink.
	Parts []Part

	s      *fem.Solution
	across *facets.Adjacency
	order  []int32 // parents before their children
	parent []int32 // or -1
	up     []uint8 // the facet that leads to the parent or the sink, or noFacet
	// layers lists the wide ones, each by the places in order at which the children of another task's cells begin, and by its end.
	layers [][]int
}

// Part is a connected part of the domain without a sink.
type Part struct {
	Cells  []int32 // the root first
	Volume float64
	// Capacity is at most ∫ c + ∫ h over the part.
	Capacity float64
	// Floats says that c and h are zero there. The source then loses the constant that balances the data.
	Floats bool
}

const noFacet = 7

// Of returns the forest of a solution on a whole mesh.
func Of(s *fem.Solution) *Forest { return forests.Of(s.Primal()) }

var forests = fem.Derive(func(s *fem.Solution) *Forest {
	n := s.Mesh.NumCells()
	t := &Forest{
		Cells: coefficient.Of(s), s: s, across: facets.Of(s),
		order: fem.Keep[int32](s, n)[:0], parent: fem.Keep[int32](s, n), up: fem.Keep[uint8](s, n),
	}
	g := grower{Forest: t, reached: fem.Borrow[uint8](s, n)}
	defer fem.Return(s, g.reached)
	for c := 0; t.HasReaction() && c < n; c++ {
		if t.Strong(c) {
			g.offer(c, noFacet, -1, coefficient.Classes-1)
		}
	}
	for _, side := range t.Outlets() {
		g.offer(side.Cell(), side.Index(), -1, t.Class(side.Cell()))
	}
	g.grow()
	for c := 0; len(t.order) < n; c++ {
		if g.reached[c] == 0 {
			first := len(t.order)
			g.offer(c, noFacet, -1, 0)
			g.grow()
			t.Parts = append(t.Parts, t.describe(t.order[first:]))
		}
	}
	return t
})

func (t *Forest) describe(cells []int32) Part {
	part := Part{Cells: cells, Floats: true}
	for _, c := range cells {
		least, largest := t.robin(int(c))
		part.Volume += *t.Volume.At(int(c), 0)
		part.Capacity += t.Reaction(int(c)) + least
		part.Floats = part.Floats && t.LargestReaction(int(c)) == 0 && largest == 0
	}
	return part
}

// robin returns the sums of the least and of the largest Robin factors of a cell's facets.
func (t *Forest) robin(c int) (least, largest float64) {
	if !t.s.Problem.HasRobin() {
		return 0, 0
	}
	for at, end := t.FacetsOf(c); at < end; at++ {
		least += t.Facets[at].Least
		largest += t.Facets[at].Largest
	}
	return least, largest
}

// grower is the state of the search.
type grower struct {
	*Forest
	reached []uint8 // 0 if not yet, else 1 plus the class of the best link so far, or settled
	queues  [coefficient.Classes][]int32
	top     int
	found   []int32 // room for advance
}

const settled = 255

// offer links a cell by a facet, unless it has a better link. With one class, the order is its own queue.
func (g *grower) offer(c, facet, parent, class int) {
	if int(g.reached[c]) > class {
		return
	}
	g.up[c], g.parent[c] = uint8(facet), int32(parent)
	if g.OneClass() {
		g.settle(c)
		return
	}
	g.reached[c] = uint8(class + 1)
	g.queues[class] = append(g.queues[class], int32(c))
	g.top = max(g.top, class)
}

func (g *grower) settle(c int) {
	g.reached[c] = settled
	g.order = append(g.order, int32(c))
}

func (g *grower) grow() {
	if g.OneClass() {
		for g.top < len(g.order) {
			front := g.order[g.top:]
			g.top = len(g.order)
			if len(front) >= wideLayer && len(g.across.Splits) == 0 {
				g.advance(front)
				continue
			}
			for _, c := range front {
				g.branch(int(c))
			}
		}
		return
	}
	for g.top > 0 || len(g.queues[0]) > 0 {
		queue := g.queues[g.top]
		if len(queue) == 0 {
			g.top--
			continue
		}
		g.queues[g.top] = queue[1:]
		if c := int(queue[0]); g.reached[c] != settled {
			g.settle(c)
			g.branch(c)
		}
	}
}

func (g *grower) branch(c int) {
	link := func(other mesh.Side) {
		if g.reached[other.Cell()] != settled {
			g.offer(other.Cell(), other.Index(), c, min(g.Class(c), g.Class(other.Cell())))
		}
	}
	for i := range g.Shape.Facets() {
		if other := g.across.Across(c, i); g.reached[other.Cell()] != settled {
			link(other)
		} else if split := g.across.Split(c, i); split != nil && split.Coarse != mesh.SideOf(c, i) {
			link(split.Coarse)
		} else if split != nil {
			for _, fine := range split.Fine[:g.Shape.Corners()/2] {
				link(fine)
			}
		}
	}
}
