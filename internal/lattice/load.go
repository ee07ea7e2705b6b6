package lattice

import (
	"context"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/problem/formula"
)

// While the load is assembled, each copy of a point holds what its own cell adds.

// eachRun calls visit with each run of points in a slab that have the same hat, and the integral of that hat over the cell.
func (l *layout) eachRun(c int, s slab, visit func(lo, hi int, integral float64)) {
	scale := l.massScale * l.cells[c].jacobian
	l.eachPart(c, s, func(lo, hi int, p *part) { visit(lo, hi, scale*p.share) })
}

// eachPart calls visit with each run of points in a slab that lie in the same part of the cell.
func (l *layout) eachPart(c int, s slab, visit func(lo, hi int, p *part)) {
	// All rows that are neither the first nor the last of their plane pass through the same parts.
	for k := s.k; k < s.kEnd; k++ {
		var parts [3]*part
		for j := s.j; j < min(s.jEnd, l.rows(k)); j++ {
			first, last := c*l.stride+l.index(l.spot(point{0, j, k})), l.rowLength(j, k)-1
			if j == s.j || j == 1 || j == l.rows(k)-1 {
				for run, i := range [3]int{0, min(1, last), last} {
					parts[run] = &l.parts[l.partWith[l.support(point{i, j, k}, l.n)]]
				}
			}
			visit(first, first+1, parts[0])
			if last > 1 {
				visit(first+1, first+last, parts[1])
			}
			if last > 0 {
				visit(first+last, first+last+1, parts[2])
			}
		}
	}
}

// constantLoad returns the source of a cell, if that and the data on its natural facets are constant.
func (l *Level) constantLoad(c int) (float64, bool) {
	if n := l.cells[c].natural; n != nil && n.varies {
		return 0, false
	}
	return l.coarse.Material(c).Source.Constant()
}

func (l *Level) addLoads(ctx context.Context) error {
	varying := l.sumSlabs(func(_, c int, s slab) float64 {
		source, constant := l.constantLoad(c)
		if !constant {
			return 1
		}
		k := &l.cells[c]
		l.eachPart(c, s, func(lo, hi int, p *part) {
			run, load := l.rhs[lo:hi], source*(l.massScale*k.jacobian*p.share)
			if k.natural != nil {
				load += l.facetScale * overFacets(&k.natural.load, &p.facetShare)
			}
			for i := range run {
				run[i] = load
			}
		})
		return 0
	})
	if varying == 0 {
		return nil
	}
	t := l.Tiling()
	for _, tiles := range t.colours(func(c int) bool { _, constant := l.constantLoad(c); return !constant }) {
		if err := t.each(ctx, tiles, NoHalo, func(w *expander, tile int) error {
			loads, at := fem.Keep[float64](&w.solution, len(t.vertices)), t.anchorOf(tile)
			w.solution.AddLoad(loads)
			for v, load := range loads {
				l.rhs[at.index(l.layout, t.vertices[v].at)] += load
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// gatherLoads moves the load of each free point of the skeleton to its first copy, and drops that of the others.
func (l *Level) gatherLoads() {
	local := par.NewLocal[[stripPoints]float64](l.team)
	l.sumStrips(func(worker, e int, s *strip) float64 {
		values := local.Of(worker)[:s.points]
		clear(values)
		for k := 0; k < len(l.copiesOf(e)) && !l.fixed(e); k++ {
			addFrom(l.layout, values, 1, l.rhs, l.copiesOf(e)[k], s)
		}
		l.storeLoad(l.rhs, values, e, s)
		return 0
	})
}

// liftDirichlet moves the Dirichlet values to the right-hand side.
func (l *Level) liftDirichlet() {
	lifted, product := mem.Zeros[float64](l.team, l.Len()), mem.Zeros[float64](l.team, l.Len())
	defer mem.Free(lifted, product)
	l.setDirichlet(lifted, true)
	apply(l.matrix, par.NewLocal[exactScratch](l.team), product, lifted, false)
	l.team.For(len(product), taskPoints, func(_, lo, hi int) {
		for i, value := range product[lo:hi] {
			l.rhs[lo+i] -= value
		}
	})
}

// setDirichlet gives a function the Dirichlet data at the fixed points, or else zeros.
func (l *Level) setDirichlet(u []float64, data bool) {
	type scratch struct {
		values [stripPoints]float64
		at     formula.Points
	}
	local, m := par.NewLocal[scratch](l.team), l.coarse.Mesh
	l.sumStrips(func(worker, e int, s *strip) float64 {
		if !l.fixed(e) {
			return 0
		}
		values, first := noLoad[:s.points], l.copiesOf(e)[0]
		if w, cell := local.Of(worker), m.Cell(int(first.cell)); data {
			origin := m.Point(cell[first.frame[0]])
			along, across := difference(m.Point(cell[first.frame[1]]), origin), difference(m.Point(cell[first.frame[2]]), origin)
			for a := range l.dim {
				x := w.at.X[a][:0]
				for line := range s.lines {
					for i := range s.length - line*s.shrink {
						x = append(x, origin[a]+(float64(s.first+i)*along[a]+float64(s.across+line)*across[a])/float64(l.n))
					}
				}
				w.at.X[a] = x
			}
			values = w.values[:s.points]
			l.coarse.Problem.Conditions[l.label[e]].Value.Eval(values, &w.at)
		}
		store(l.layout, u, values, l.copiesOf(e), s)
		return 0
	})
}
