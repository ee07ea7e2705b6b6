package lattice

import (
	"math"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

type exactScratch struct {
	stencil     stencil[float64]
	row         skeletonRow[float64]
	values, own [stripPoints]float64
}

// apply sets the load q to A times the function x, and returns x·q. The rows of Dirichlet points are 0 unless whole is set.
func apply[T kernels.Float](a *operator, local par.Local[exactScratch], q []float64, x []T, whole bool) float64 {
	l, ops := a.layout, kernels.For[T]()
	return l.sumAll(func(worker, c int, s slab) (product float64) {
		w, q, x := &local.Of(worker).stencil, cellOf(l, q, c), cellOf(l, x, c)
		w.load(l, c, l.inside(), 1)
		clearPadding(l, q, s)
		l.innerPatches(s, func(p *kernels.Patch, first point) {
			product += ops.StencilExact(q, x, p, w.patchTaps(l, first), w.weights[:w.n], w.sum)
		})
		return product
	}, func(worker, e int, s *strip) (product float64) {
		if l.fixed(e) && !whole {
			store(l, q, noLoad[:], l.copiesOf(e), s)
			return 0
		}
		w, host := local.Of(worker), l.hostOf(e)
		values, own := w.values[:s.padded()], w.own[:s.padded()]
		clear(values)
		clear(own)
		addFrom(l, own, 1, x, host, s)
		addCopy := func(p placement, from *stencil[float64]) {
			t := l.track(p)
			ops.ListedExact(values, own, cellOf(l, x, int(p.cell)), t.indices, from.listsOn(t, s), from.weights[:from.n])
		}
		w.row.host.load(l, int(host.cell), host.part, 1)
		w.row.eachGuest(l, e, host, 1, addCopy)
		addCopy(host, &w.row.host)
		sum := w.row.host.sum
		if len(a.springs) > 0 {
			sum += a.springs[e]
		}
		for i, centre := range own[:s.points] {
			values[i] += sum * centre
			product += values[i] * centre
		}
		l.storeLoad(q, values, e, s)
		return product
	})
}

// exact is the multigrid.Operator of a level.
type exact[T kernels.Float] struct {
	*grid[T]
	scratch      par.Local[exactScratch]
	leastDamping float64
}

func newExact[T kernels.Float](g *grid[T]) *exact[T] {
	a := &exact[T]{g, par.NewLocal[exactScratch](g.team), math.Inf(1)}
	for _, d := range g.insides {
		a.leastDamping = min(a.leastDamping, d.damping)
	}
	return a
}

func (a *exact[T]) Apply(q []float64, p []T) float64 {
	return apply(a.operator, a.scratch, q, p, false)
}

func (a *exact[T]) Residual(r, b, x []float64) float64 {
	apply(a.operator, a.scratch, r, x, false)
	ops := kernels.For[float64]()
	return a.team.Sum(len(r), taskPoints, func(_, lo, hi int) float64 {
		ops.Turn(r[lo:hi], b[lo:hi], -1)
		return ops.Dot(r[lo:hi], r[lo:hi])
	})
}

func (a *exact[T]) Scale(b []T, r []float64, factor float64) {
	a.team.For(len(b), taskPoints, func(_, lo, hi int) { a.BeginScale(b, r, factor, lo, hi) })
	a.EndScale(b)
}

// BeginScale scales the points from lo to hi as if all lay inside their cells.
func (a *exact[T]) BeginScale(b []T, r []float64, factor float64, lo, hi int) {
	kernel := kernels.For[T]().Narrow
	for lo < hi {
		c := lo / a.stride
		end := min(hi, (c+1)*a.stride)
		kernel(b[lo:end], r[lo:end], nil, factor*a.leastDamping/a.insides[c].damping)
		lo = end
	}
}

// EndScale sets the skeleton right.
func (a *exact[T]) EndScale(b []T) {
	l := a.layout
	l.sumStrips(func(worker, e int, s *strip) float64 {
		if copies := l.copiesOf(e); !l.fixed(e) {
			// So far the first copy is scaled as a point inside its cell, and the others are 0.
			values := a.local.Of(worker).zeros(s)
			addFrom(l, values, T(a.insides[copies[0].cell].damping/a.entities[e].damping), b, copies[0], s)
			store(l, b, values, copies, s)
		}
		return 0
	})
}
