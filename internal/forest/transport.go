package forest

import (
	"math"

	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/mesh"
)

// Total returns the sum of the amounts on a part.
func (p *Part) Total(amounts []float64) (total float64) {
	for _, c := range p.Cells {
		total += amounts[c]
	}
	return total
}

// share adds a total to the amounts of a part: in proportion to the cells' capacities, or without any to their volumes.
func (t *Forest) share(amounts []float64, p *Part, total float64) {
	for _, c := range p.Cells {
		weight := *t.Volume.At(int(c), 0) / p.Volume
		if p.Capacity > 0 {
			robin, _ := t.robin(int(c))
			weight = (t.Reaction(int(c)) + robin) / p.Capacity
		}
		amounts[c] += total * weight
	}
}

// Drain prepares amounts for Outflows. The total of a part without a sink stays where share puts it.
func (t *Forest) Drain(amounts []float64) {
	for k := range t.Parts {
		t.share(amounts, &t.Parts[k], -t.Parts[k].Total(amounts))
	}
	t.gather(amounts)
}

// Outflows returns those of a chunk's cells that cancel drained amounts, and for a cell with finer
// neighbours by how much theirs differ from an even flow, as a root mean square.
func (t *Forest) Outflows(c *lanes.Chunk, amounts []float64) (flows []lanes.Row, uneven *lanes.Row) {
	flows, uneven = c.Zeros(t.Shape.Facets()), &c.Zeros(1)[0]
	between := func(side, other mesh.Side) float64 {
		switch a, b := side.Cell(), other.Cell(); {
		case int(t.up[a]) == side.Index() && (a == b || int(t.parent[a]) == b):
			return -amounts[a]
		case a != b && int(t.parent[b]) == a && int(t.up[b]) == other.Index():
			return amounts[b]
		}
		return 0
	}
	for l := range c.N {
		for i := range flows {
			side, split := mesh.SideOf(c.Lo+l, i), t.across.Split(c.Lo+l, i)
			switch {
			case split == nil:
				flows[i][l] = between(side, t.across.Across(c.Lo+l, i))
			case split.Coarse != side:
				flows[i][l] = between(side, split.Coarse)
			default:
				fines, squares := split.Fine[:t.Shape.Corners()/2], 0.0
				for _, fine := range fines {
					flows[i][l] += between(side, fine)
					squares += square(between(side, fine))
				}
				uneven[l] += math.Sqrt(max(0, float64(len(fines))*squares-square(flows[i][l])))
			}
		}
	}
	return flows, uneven
}

// Norm bounds Σ amounts[K]·mean_K(v) by the multiple of |||v||| that it returns, and uses up the amounts. On a part that
// floats, they first lose the constant source that balances them.
func (t *Forest) Norm(amounts []float64) float64 { return t.norm(amounts, false) }

// NormOfMagnitudes is Norm for amounts that only bound the magnitudes of the true ones. It is that for |v|, which has v's energy.
func (t *Forest) NormOfMagnitudes(amounts []float64) float64 { return t.norm(amounts, true) }

func (t *Forest) norm(amounts []float64, magnitudes bool) float64 {
	totals2 := 0.0
	for k := range t.Parts {
		totals2 += square(t.payForTotal(amounts, &t.Parts[k], magnitudes))
	}
	t.gather(amounts)
	form := lanes.FormOf(element.RaviartThomas(t.Shape, 0).Element)
	return math.Sqrt(totals2) + math.Sqrt(lanes.Sum(t.s, func(c *lanes.Chunk) (sum float64) {
		flows, uneven := t.Outflows(c, amounts)
		energy := form.Energy(c, flows, t.Resistance.Rows(c.Lo))
		for l := range c.N {
			cell := c.Lo + l
			term := energy[l] / t.Least(cell)
			if t.TouchesAxis(cell) {
				term = 0
				for i := range flows {
					uneven[l] += math.Abs(flows[i][l])
				}
			}
			if t.parent[cell] < 0 {
				term += t.sinkCost(cell) * square(amounts[cell])
			}
			if uneven[l] > 0 {
				_, trace := t.Inequalities(cell)
				term = square(math.Sqrt(term) + trace*uneven[l])
			}
			sum += term
		}
		return sum
	}))
}

// sinkCost is the squared dual norm of a unit amount that ends in a root.
func (t *Forest) sinkCost(c int) float64 {
	if t.Strong(c) {
		return 1 / t.Reaction(c)
	}
	for at, end := t.FacetsOf(c); at < end; at++ {
		if t.Natural[at].Index() == int(t.up[c]) {
			return 1 / t.Facets[at].Least
		}
	}
	return 0
}

// payForTotal takes the total off the amounts of a part without a sink, and returns its dual norm.
func (t *Forest) payForTotal(amounts []float64, p *Part, magnitudes bool) float64 {
	total := p.Total(amounts)
	if p.Floats && magnitudes {
		// The constant that balances the true amounts is within the total. It comes on top, and all ends in the root,
		// where v may be taken to have the mean 0.
		t.share(amounts, p, total)
		poincare, _ := t.Inequalities(int(p.Cells[0]))
		return 2 * total * poincare
	}
	t.share(amounts, p, -total)
	if p.Floats {
		return 0
	}
	if p.Capacity == 0 {
		return math.Inf(1) // The total shifts u by an amount that has no bound.
	}
	// The share of a Robin facet must first pass from the mean over its cell to that over the facet.
	passing2 := 0.0
	for _, c := range p.Cells {
		if robin, _ := t.robin(int(c)); robin > 0 {
			_, trace := t.Inequalities(int(c))
			passing2 += square(trace * robin / p.Capacity)
		}
	}
	return math.Abs(total) * (1/math.Sqrt(p.Capacity) + math.Sqrt(passing2))
}

func square(x float64) float64 { return x * x }
