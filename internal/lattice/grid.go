package lattice

import (
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// grid is one level of the multigrid cycle.
type grid[T kernels.Float] struct {
	*operator
	below *operator
	local par.Local[gridScratch[T]]
}

type gridScratch[T kernels.Float] struct {
	stencil stencil[T]
	row     skeletonRow[T]
	values  [stripPoints]T
	patch   kernels.Patch
}

func (w *gridScratch[T]) zeros(s *strip) []T {
	clear(w.values[:s.padded()])
	return w.values[:s.padded()]
}

// clearPadding does so for the cell, if s is its first slab.
func clearPadding[T kernels.Float](l *layout, cell []T, s slab) {
	if s.k == 0 && s.j == 0 {
		clear(cell[l.points:])
	}
}

// Relax is that of multigrid.Grid.
func (g *grid[T]) Relax(y, x, b []T, keep, add, step float64) {
	l, ops := g.layout, kernels.For[T]()
	l.sumAll(func(worker, c int, s slab) float64 {
		w, d := &g.local.Of(worker).stencil, g.insides[c]
		w.loadWithCentre(l, c, l.inside(), -step/d.damping, keep-step*d.diagonal/d.damping)
		y, x, b := cellOf(l, y, c), cellOf(l, x, c), cellOf(l, b, c)
		clearPadding(l, y, s)
		l.innerPatches(s, func(p *kernels.Patch, first point) {
			ops.Stencil(y, x, b, p, w.patchTaps(l, first), w.weights[:w.n], T(add))
		})
		return 0
	}, func(worker, e int, s *strip) float64 {
		w, d, copies := g.local.Of(worker), g.entities[e], l.copiesOf(e)
		values := w.zeros(s)
		if !l.fixed(e) {
			host, own := l.hostOf(e), &w.row.host
			addCopy := func(p placement, from *stencil[T]) {
				from.addOnTrack(ops, values, cellOf(l, x, int(p.cell)), l.track(p), s)
			}
			own.loadWithCentre(l, int(host.cell), host.part, -step/d.damping, keep-step*d.diagonal/d.damping)
			w.row.eachGuest(l, e, host, -step/d.damping, addCopy)
			addCopy(host, own)
			own.n = 0
			own.add(point{}, 0, add)
			own.addOnTrack(ops, values, cellOf(l, b, int(host.cell)), l.track(host), s)
		}
		store(l, y, values, copies, s)
		return 0
	})
}
