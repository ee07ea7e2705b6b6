package multigrid

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// storedGrid is a Grid of sliced matrices, with Â = I + operator.
type storedGrid[T kernels.Float] struct {
	team                        *par.Team
	n                           int
	operator, prolong, restrict sliced[T]
	stacks                      *stackSmoother // nil where Jacobi steps on points serve
}

func (g *storedGrid[T]) Len() int { return g.n }

func (g *storedGrid[T]) Relax(y, x, b []T, keep, add, step float64) {
	g.operator.multiply(g.team, y, x, x, b, [3]T{T(-step), T(keep - step), T(add)})
}

func (g *storedGrid[T]) Restrict(coarse, r []T) {
	g.restrict.multiply(g.team, coarse, r, r, r, [3]T{1, 0, 0})
}

func (g *storedGrid[T]) Prolong(x, coarse []T) {
	if len(coarse) > 0 {
		g.prolong.multiply(g.team, x, coarse, x, x, [3]T{1, 1, 0})
	}
}

// storedOperator is the Operator of a stored system.
type storedOperator[T kernels.Float] struct {
	team *par.Team
	sliced[float64]
	sums         []float64
	weights      []T // the least D over each D
	leastDamping float64
}

func (a *storedOperator[T]) Apply(q []float64, p []T) float64 {
	kernel := kernels.For[T]().SlicedExact
	return a.team.Sum(len(q), rowGrain(len(q)), func(_, lo, hi int) float64 {
		return kernel(q[lo:hi], a.start[lo/sliceRows:], a.cols, a.values, a.sums[lo:hi], p, p[lo:hi])
	})
}

func (a *storedOperator[T]) Residual(r, b, x []float64) float64 {
	ops := kernels.For[float64]()
	return a.team.Sum(len(r), rowGrain(len(r)), func(_, lo, hi int) float64 {
		ops.SlicedExact(r[lo:hi], a.start[lo/sliceRows:], a.cols, a.values, a.sums[lo:hi], x, x[lo:hi])
		ops.Turn(r[lo:hi], b[lo:hi], -1)
		return ops.Dot(r[lo:hi], r[lo:hi])
	})
}

func (a *storedOperator[T]) Scale(b []T, r []float64, factor float64) {
	kernel := kernels.For[T]().Narrow
	a.team.For(len(b), vectorGrain(len(b)), func(_, lo, hi int) { kernel(b[lo:hi], r[lo:hi], a.weights[lo:hi], factor) })
}

// packed is a hierarchy as the kernels read it.
type packed[T kernels.Float] struct {
	grids    []*storedGrid[T]
	operator storedOperator[T]
	first    numbering
}

// pack uses up the hierarchy's levels, from the finest down, so that little is held twice.
func pack[T kernels.Float](h *Hierarchy) *packed[T] {
	team, p := h.team, &packed[T]{}
	var above numbering
	for k, l := range h.levels {
		var n numbering
		var stacks *stackSmoother
		if k == len(h.levels)-1 {
			n = l.numberingBy(h.bottom.order)
		} else {
			n = l.sortedNumbering(team)
			stacks = l.newStackSmoother(team, n)
		}
		mem.Free(l.stacks)
		matrix := l.packMatrix(team, n)
		var sums []float64
		if k == 0 || stacks != nil {
			sums = n.gather(team, l.Sums)
		}
		l.Free()
		mem.Free(l.diagonal)
		inverse := n.gather(team, l.damping)
		largest := team.Max(l.unknowns, par.Grain, func(_, lo, hi int) (largest float64) {
			for i := lo; i < hi; i++ {
				inverse[i] = 1 / inverse[i]
				largest = max(largest, inverse[i])
			}
			return largest
		})
		if stacks != nil {
			stacks.calibrate(&storedOperator[float64]{team: team, sliced: matrix, sums: sums}, inverse)
		}
		p.grids = append(p.grids, &storedGrid[T]{team: team, n: len(n.node), operator: scaleRows[T](team, matrix, inverse), stacks: stacks})
		if k == 0 {
			p.first, p.operator = n, storedOperator[T]{team: team, sliced: matrix, sums: sums, leastDamping: 1 / largest}
			p.operator.weights = mem.Unset[T](team, len(inverse))
			team.For(len(inverse), vectorGrain(len(inverse)), func(_, lo, hi int) {
				kernels.For[T]().Narrow(p.operator.weights[lo:hi], inverse[lo:hi], nil, 1/largest)
			})
		} else {
			mem.Free(matrix.values, sums)
			p.grids[k-1].link(h.levels[k-1], l, above, n)
		}
		if k > 0 {
			mem.Free(l.fixed)
		}
		if mem.Free(inverse); k > 1 {
			above.free()
		}
		above = n
	}
	mem.Free(h.levels[len(h.levels)-1].damping)
	h.levels = nil
	return p
}

func (g *storedGrid[T]) link(fine, coarse *level, fineNumbers, coarseNumbers numbering) {
	g.restrict = packTransfer[T](g.team, &fine.restrict, coarseNumbers, fineNumbers, coarse.damping, fine.damping)
	fine.restrict.Free()
	mem.Free(fine.damping)
	g.prolong = packTransfer[T](g.team, &fine.prolong, fineNumbers, coarseNumbers, nil, nil)
	fine.prolong.Free()
}

// cycleGrids appends the grids that the cycle smooths on.
func (p *packed[T]) cycleGrids(grids []Grid[T]) []Grid[T] {
	for _, g := range p.grids[:len(p.grids)-1] {
		grids = append(grids, g)
	}
	return grids
}

func (p *packed[T]) free() {
	for _, g := range p.grids {
		g.operator.free()
		g.prolong.free()
		g.restrict.free()
		g.stacks.free()
	}
	mem.Free(p.operator.values, p.operator.sums)
	mem.Free(p.operator.weights)
	p.first.free()
}

// gather returns the values of the nodes by place.
func (n numbering) gather(team *par.Team, values []float64) []float64 {
	placed := mem.Unset[float64](team, len(n.node))
	team.For(len(placed), par.Grain, func(_, lo, hi int) {
		nodes := unpadded(n.node[lo:hi])
		clear(placed[lo+len(nodes) : hi])
		for k, node := range nodes {
			placed[lo+k] = values[node]
		}
	})
	return placed
}

// scatter undoes gather.
func (n numbering) scatter(team *par.Team, values, placed []float64) {
	team.For(len(placed), par.Grain, func(_, lo, hi int) {
		for k := lo; k < hi && n.node[k] >= 0; k++ {
			values[n.node[k]] = placed[k]
		}
	})
}
