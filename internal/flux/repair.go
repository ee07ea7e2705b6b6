package flux

import (
	"context"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/facets"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// repair equilibrates the averaged flux of a Q1 solution. The imbalance of each cell is split among the hats that meet
// it, and the parts of one hat add up to its residual, which is zero. So on the hat's support they can be carried off
// by flows of lowest order, which follow the differences of a potential on its cells.
type repair struct {
	*Flux
	across   *facets.Adjacency
	resolved *mesh.Mesh
	// potentials holds, by corner of each resolved cell, first the imbalance and then the potential.
	potentials lanes.Table
}

func (r *Residual) repaired(ctx context.Context) *Flux {
	s, n := r.s, r.s.Mesh.NumCells()
	constraints := s.Mesh.Constraints(s.Team)
	p := repair{&Flux{Residual: r, T: lanes.Borrow(s, n, r.traces)}, facets.Of(s), constraints.Resolved, lanes.Borrow(s, n, r.corners)}
	defer p.potentials.Return(s)
	p.settle(true)
	gathering := lanes.Build(r.corners, r.traces, func(j, k int) (sum float64) {
		for l := range r.traces {
			sum += truth(r.cornerOf(l) == j) * r.moments[l*r.traces+k]
		}
		return sum
	})
	lanes.Each(s, n, func(c *lanes.Chunk) {
		rows := p.potentials.Rows(c.Lo)
		kernels.Mix(rows, r.mass, r.Inside.Rows(c.Lo))
		lanes.Add(rows, c.Mix(gathering, p.T.Rows(c.Lo)))
		for l := range c.N {
			if h := constraints.Of(c.Lo + l); h != 0 {
				resolve(rows, l, h)
			}
		}
	})
	stars, solvers := p.resolved.Stars(s.Team), fem.Scratch[patch.Solver](s)
	patch.EachGroup(ctx, s, stars, patch.AnyCells, func(worker, lo, hi int) { p.solve(solvers.Of(worker), stars, lo, hi) })
	p.addFlows()
	return p.Flux
}

// resolve turns one lane of loads on the corners of a box into loads on those of the resolved cell.
func resolve(loads []Row, l int, h mesh.Hang) {
	var sums [8]float64
	for i := range loads {
		masters, count := fem.Masters(h, i)
		for j := range loads {
			sums[j] += float64(masters>>j&1) * loads[i][l] / float64(count)
		}
	}
	for j := range loads {
		loads[j][l] = sums[j]
	}
}

// A conduit is a facet with the cells at it, and the shares of its flow that leave them.
type conduit struct {
	n           int
	sides       [5]mesh.Side
	shares      [5]float64
	conductance float64
}

// conduit returns that of a facet, or reports that it has none or that another of its cells speaks for it.
func (p *repair) conduit(k *conduit, c, i int) bool {
	k.n, k.sides[0], k.shares[0] = 1, mesh.SideOf(c, i), 1
	if other, split := p.across.Across(c, i), p.across.Split(c, i); other.Cell() > c {
		k.n, k.sides[1], k.shares[1] = 2, other, -1
	} else if split != nil && split.Coarse == k.sides[0] {
		for _, fine := range split.Fine[:p.perFacet] {
			k.sides[k.n], k.shares[k.n] = fine, -1/float64(p.perFacet)
			k.n++
		}
	} else if p.kind(k.sides[0]) != problem.Dirichlet {
		return false
	}
	resistance := 0.0
	for j, side := range k.sides[:k.n] {
		resistance += square(k.shares[j]) * *p.Resistance.At(side.Cell(), side.Index()/2) / 2
	}
	k.conductance = 1 / resistance
	return true
}

// onFacet reports whether a corner of a box lies on a facet.
func onFacet(corner, facet int) bool { return corner>>(facet/2)&1 == facet&1 }

func (p *repair) solve(solver *patch.Solver, stars mesh.Stars, lo, hi int) {
	solver.Reset()
	for v := lo; v < hi; v++ {
		p.pose(solver.Add(len(stars.Of(v)), nil), stars.Of(v))
	}
	solver.Solve()
	for v := lo; v < hi; v++ {
		x := solver.Solution(v - lo)
		for i, corner := range stars.Of(v) {
			*p.potentials.At(corner.Cell(), corner.Index()) = x[i+1]
		}
	}
}

func (p *repair) pose(y patch.System, star []mesh.Side) {
	var k conduit
	var places [5]int
	var total, volume float64
	grounded := false
	for i, corner := range star {
		c := corner.Cell()
		y.Load[i] = *p.potentials.At(c, corner.Index())
		total += y.Load[i]
		volume += *p.Volume.At(c, 0)
		if p.Strong(c) {
			*y.Entry(int32(i), int32(i)) += p.Reaction(c)
			grounded = true
		}
	conduits:
		for facet := range p.facets {
			// Without hanging corners, only the facets at the hat's vertex have all their cells in its support.
			at := onFacet(corner.Index(), facet)
			if !at && p.resolved == p.s.Mesh || !p.conduit(&k, c, facet) || k.n == 1 && !at {
				continue
			}
			for j, side := range k.sides[:k.n] {
				if places[j] = slices.IndexFunc(star, func(other mesh.Side) bool { return other.Cell() == side.Cell() }); places[j] < 0 {
					continue conduits
				}
			}
			grounded = grounded || k.n == 1
			for a, row := range places[:k.n] {
				for b, column := range places[:a+1] {
					*y.Entry(int32(row), int32(column)) += k.conductance * k.shares[a] * k.shares[b]
				}
			}
		}
	}
	if grounded || len(star) == 0 {
		return
	}
	// What an inexact solve leaves stays in the cells. The potential is then held in the one that conducts best.
	held := y.Entry(0, 0)
	for i, corner := range star {
		y.Load[i] -= total * *p.Volume.At(corner.Cell(), 0) / volume
		if diagonal := y.Entry(int32(i), int32(i)); *diagonal > *held {
			held = diagonal
		}
	}
	if *held *= 2; *held == 0 {
		*held = 1
	}
}

func (p *repair) addFlows() {
	p.s.Team.For(p.s.Mesh.NumCells(), fem.CellGrain, func(_, lo, hi int) {
		var k conduit
		for at := lo * p.facets; at < hi*p.facets; at++ {
			c, facet := at/p.facets, at%p.facets
			if !p.conduit(&k, c, facet) {
				continue
			}
			drop := 0.0
		hats:
			for corner, v := range p.resolved.Cell(c) {
				if !onFacet(corner, facet) && (k.n == 1 || p.resolved == p.s.Mesh) {
					continue
				}
				sum := *p.potentials.At(c, corner)
				for j := 1; j < k.n; j++ {
					there := slices.Index(p.resolved.Cell(k.sides[j].Cell()), v)
					if there < 0 {
						continue hats
					}
					sum += k.shares[j] * *p.potentials.At(k.sides[j].Cell(), there)
				}
				drop += sum
			}
			for j, side := range k.sides[:k.n] {
				for corner := range p.perFacet {
					*p.T.At(side.Cell(), side.Index()*p.perFacet+corner) -= k.shares[j] * k.conductance * drop
				}
			}
		}
	})
}
