package flux

import (
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/facets"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// forest leads from each cell to a sink: a Dirichlet facet, or a cell with a strong reaction. It grows breadth first,
// but through better conductors before worse ones, so that what arises in those cancels before it leaves them.
type forest struct {
	*Coefficients
	s      *fem.Solution
	across *facets.Adjacency
	order  []int32 // parents before their children
	parent []int32 // or -1
	up     []uint8 // the facet that leads to the parent or the sink, or noFacet
	// loose are the ranges of order that hold a part of the domain without a sink; each starts with its root.
	loose [][2]int

	reached []uint8 // 0 if not yet, else 1 plus the class of the best link so far, or settled
	queues  [classes][]int32
	top     int
}

const (
	noFacet = 7
	settled = math.MaxUint8
)

var forestOf = fem.Derive(func(s *fem.Solution) *forest {
	n := s.Mesh.NumCells()
	t := &forest{
		Coefficients: CoefficientsOf(s), s: s, across: facets.Of(s),
		order: fem.Keep[int32](s, n)[:0], parent: fem.Keep[int32](s, n), up: fem.Keep[uint8](s, n), reached: fem.Borrow[uint8](s, n),
	}
	defer fem.Return(s, t.reached)
	for c := 0; !t.reaction.Empty() && c < n; c++ {
		if t.strong(c) {
			t.offer(c, noFacet, -1, classes-1)
		}
	}
	for _, side := range s.Boundary().Dirichlet {
		t.offer(side.Cell(), side.Index(), -1, t.classOf(side.Cell()))
	}
	t.grow()
	for c := 0; len(t.order) < n; c++ {
		if t.reached[c] == 0 {
			first := len(t.order)
			t.offer(c, noFacet, -1, 0)
			t.grow()
			t.loose = append(t.loose, [2]int{first, len(t.order)})
		}
	}
	t.queues = [classes][]int32{}
	return t
})

func (t *forest) classOf(c int) int {
	if t.class == nil {
		return 0
	}
	return int(t.class[c])
}

// offer links a cell by a facet, unless it has a better link. With one class, the order is its own queue.
func (t *forest) offer(c, facet, parent, class int) {
	if int(t.reached[c]) > class {
		return
	}
	t.up[c], t.parent[c] = uint8(facet), int32(parent)
	if t.class == nil {
		t.reached[c], t.order = settled, append(t.order, int32(c))
		return
	}
	t.reached[c], t.queues[class], t.top = uint8(class+1), append(t.queues[class], int32(c)), max(t.top, class)
}

func (t *forest) grow() {
	if t.class == nil {
		for ; t.top < len(t.order); t.top++ {
			t.branch(int(t.order[t.top]))
		}
		return
	}
	for t.top > 0 || len(t.queues[0]) > 0 {
		queue := &t.queues[t.top]
		if len(*queue) == 0 {
			t.top--
			continue
		}
		c := (*queue)[0]
		if *queue = (*queue)[1:]; t.reached[c] != settled {
			t.reached[c], t.order = settled, append(t.order, c)
			t.branch(int(c))
		}
	}
}

func (t *forest) branch(c int) {
	link := func(other mesh.Side) {
		if t.reached[other.Cell()] != settled {
			t.offer(other.Cell(), other.Index(), c, min(t.classOf(c), t.classOf(other.Cell())))
		}
	}
	for i := range t.facets {
		if other := t.across.Across(c, i); t.reached[other.Cell()] != settled {
			link(other)
		} else if split := t.across.Split(c, i); split != nil && split.Coarse != mesh.SideOf(c, i) {
			link(split.Coarse)
		} else if split != nil {
			for _, fine := range split.Fine[:t.perFacet] {
				link(fine)
			}
		}
	}
}

// gather adds each cell's amount to those of all cells between it and its sink.
func (t *forest) gather(amounts []float64) {
	for k := len(t.order) - 1; k >= 0; k-- {
		if c := t.order[k]; t.parent[c] >= 0 {
			amounts[t.parent[c]] += amounts[c]
		}
	}
}

// outflowsOf returns the outflows of a chunk's cells that cancel gathered amounts, and for a cell with finer
// neighbours by how much theirs differ from an even flow, as a root mean square.
func (t *forest) outflowsOf(c *lanes.Chunk, amounts []float64) (flows []Row, uneven *Row) {
	flows, uneven = c.Take(t.facets), &c.Take(1)[0]
	*uneven = Row{}
	between := func(side, other mesh.Side) (flow float64) {
		if a, b := side.Cell(), other.Cell(); int(t.up[a]) == side.Index() && (a == b || int(t.parent[a]) == b) {
			return -amounts[a]
		} else if a != b && int(t.parent[b]) == a && int(t.up[b]) == other.Index() {
			return amounts[b]
		}
		return 0
	}
	for l := range c.N {
		for i := range t.facets {
			side, split := mesh.SideOf(c.Lo+l, i), t.across.Split(c.Lo+l, i)
			switch {
			case split == nil:
				flows[i][l] = between(side, t.across.Across(c.Lo+l, i))
			case split.Coarse != side:
				flows[i][l] = between(side, split.Coarse)
			default:
				var sum, squares float64
				for _, fine := range split.Fine[:t.perFacet] {
					sum, squares = sum+between(side, fine), squares+square(between(side, fine))
				}
				flows[i][l], uneven[l] = sum, uneven[l]+math.Sqrt(max(0, float64(t.perFacet)*squares-sum*sum))
			}
		}
	}
	return flows, uneven
}

// isAdrift reports whether a part without a sink has a reaction, but no known least. Its total imbalance then
// shifts the solution by an amount that has no bound, whereas without any reaction the total is 0.
func (t *forest) isAdrift() bool {
	return slices.ContainsFunc(t.loose, func(part [2]int) bool {
		var least, largest float64
		for _, c := range t.order[part[0]:part[1]] {
			least, largest = least+*t.reaction.At(int(c), 0), largest+*t.reaction.At(int(c), 1)
		}
		return least == 0 && largest != 0
	})
}

// spread takes the total of a part without a sink off its cells, in proportion to their reactions or else their
// volumes. It returns that total, and the sum of the reactions.
func (t *forest) spread(amounts []float64, cells []int32) (total, reaction float64) {
	for _, c := range cells {
		total, reaction = total+amounts[c], reaction+t.reaction.Or(int(c), 0, 0)
	}
	t.share(amounts, cells, -total, reaction)
	return total, reaction
}

func (t *forest) share(amounts []float64, cells []int32, total, reaction float64) {
	weights, sum := t.reaction, reaction
	if reaction == 0 {
		weights = t.Volume
		for _, c := range cells {
			sum += *weights.At(int(c), 0)
		}
	}
	for _, c := range cells {
		amounts[c] += total * *weights.At(int(c), 0) / sum
	}
}

// dualNorm bounds Σ amounts[K]·mean_K(v) by the multiple of |||v||| that it returns, and uses up the amounts.
// With unsigned set, they only bound the magnitudes of the true ones: the bound then is for |v|, which has v's energy.
func (t *forest) dualNorm(amounts []float64, unsigned bool) float64 {
	roots := 0.0
	for _, part := range t.loose {
		cells := t.order[part[0]:part[1]]
		total, reaction := t.spread(amounts, cells)
		if reaction > 0 {
			roots += total * total / reaction
		} else if unsigned {
			// The source is known only up to the constant that balances it, which is within the total. That comes on
			// top, and all ends in the root, where v is taken to have the mean 0.
			t.share(amounts, cells, 2*total, 0)
			inside, _ := t.weights(int(cells[0]), t.stretch.Or(int(cells[0]), 0, 1))
			roots += square(2 * total * inside)
		}
	}
	t.gather(amounts)
	return math.Sqrt(roots) + math.Sqrt(lanes.Sum(t.s, func(c *lanes.Chunk) (sum float64) {
		flows, uneven := t.outflowsOf(c, amounts)
		energy := &c.Take(1)[0]
		t.lowest.Energy(c, energy, flows, t.Metric.Rows(c.Lo), nil)
		for l := range c.N {
			cell := c.Lo + l
			stretch := t.stretch.Or(cell, 0, 1)
			term := energy[l] / stretch
			if t.strong(cell) {
				term += square(amounts[cell]) / *t.reaction.At(cell, 0)
			}
			if uneven[l] > 0 {
				_, rim := t.weights(cell, stretch)
				term = square(math.Sqrt(term) + rim*uneven[l])
			}
			sum += term
		}
		return sum
	}))
}

// excess sets dst to the imbalance of each owned cell without a strong reaction, as far as the data are known.
func (f *Flux) excess(dst []float64) {
	d := data.Of(f.s)
	lanes.Each(f.s, f.s.Owned, func(c *lanes.Chunk) {
		row := f.Imbalance(c)
		if !d.source.Empty() {
			kernels.Add(row, row, &d.source.Rows(c.Lo)[shift])
		}
		for l := 0; !f.reaction.Empty() && l < c.N; l++ {
			row[l] *= truth(!f.strong(c.Lo + l))
		}
		copy(dst[c.Lo:], row[:c.N])
	})
}

// Drain balances the flux on a whole mesh, whatever the solver has left: all excess flows to the sinks. On a tile, and where
// that costs next to nothing, it leaves the excess for Bound to pay.
func (f *Flux) Drain() {
	s := f.s
	if s.Tile {
		return
	}
	amounts := fem.Borrow[float64](s, s.Owned)
	defer fem.Return(s, amounts)
	if f.excess(amounts); f.payForExcess(amounts) {
		return
	}
	t := forestOf.Of(s)
	for _, part := range t.loose {
		cells := t.order[part[0]:part[1]]
		if _, reaction := t.spread(amounts, cells); reaction > 0 {
			if f.absorbs == nil {
				f.absorbs = fem.Keep[bool](s, s.Owned)
			}
			for _, c := range cells {
				f.absorbs[c] = *t.reaction.At(int(c), 0) > 0
			}
		}
	}
	if t.gather(amounts); len(t.across.Splits) > 0 {
		f.uneven = lanes.Borrow(s, s.Owned, 1)
	}
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		flows, uneven := t.outflowsOf(c, amounts)
		for k, rows := 0, f.T.Rows(c.Lo); k < f.traces; k++ {
			kernels.Add(&rows[k], &rows[k], &flows[k/f.perFacet])
		}
		if !f.uneven.Empty() {
			f.uneven.Rows(c.Lo)[0] = *uneven
		}
	})
}
