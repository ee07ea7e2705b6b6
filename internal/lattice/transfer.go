package lattice

import (
	"github.com/certifem/certifem/kernels"
)

// Restrict is that of multigrid.Grid.
func (g *grid[T]) Restrict(coarse, r []T) {
	l, below, ops := g.layout, g.below, kernels.For[T]()
	below.sumAll(func(worker, c int, s slab) float64 {
		w, to, from := g.local.Of(worker), cellOf(below.layout, coarse, c), cellOf(l, r, c)
		g.loadRestriction(&w.stencil, placement{cell: int32(c), part: l.inside()}, below.insides[c].damping)
		clearPadding(below.layout, to, s)
		below.innerPatches(s, func(p *kernels.Patch, first point) {
			// The kernel runs along every second row of this level, and keeps every second point.
			fine := point{}.plus(2, first)
			taps, length := w.stencil.patchTaps(l, fine), 2*p.Length-1
			for t := range taps {
				taps[t].Slope *= 2
			}
			gap := 2*l.rowLength(fine[1], fine[2]) - l.shrink - length
			w.patch = kernels.Patch{First: l.index(l.spot(fine)), Rows: p.Rows, Length: length, Shrink: 2 * l.shrink, Gap: gap}
			ops.Decimated(to[p.First:], from, &w.patch, taps, w.stencil.weights[:len(taps)], p.Gap)
		})
		return 0
	}, func(worker, e int, s *strip) float64 {
		w, copies := g.local.Of(worker), l.copiesOf(e)
		values := w.zeros(s)
		for k := 0; k < len(copies) && !l.fixed(e); k++ {
			g.loadRestriction(&w.stencil, copies[k], below.entities[e].damping)
			w.stencil.addOnTrack(ops, values, cellOf(l, r, int(copies[k].cell)), l.trackOf(copies[k], below.layout), s)
		}
		store(below.layout, coarse, values, copies, s)
		return 0
	})
}

// loadRestriction sets s to what one cell adds to a coarse point with the given D. Each copy of a fine point counts for its share.
func (g *grid[T]) loadRestriction(s *stencil[T], p placement, damping float64) {
	weight := func(part uint8) float64 {
		if part == g.inside() {
			return g.insides[p.cell].damping / damping
		}
		e := g.entity(int(p.cell), part)
		return g.entities[e].damping / (damping * float64(len(g.copiesOf(e))))
	}
	s.n = 0
	s.add(point{}, 0, weight(p.part))
	for i := range g.parts[p.part].links {
		link := &g.parts[p.part].links[i]
		s.add(link.step, 1+i, link.restrict*weight(link.reaches))
	}
}

// Prolong is that of multigrid.Grid.
func (g *grid[T]) Prolong(x, coarse []T) { addInterpolated(g.layout, g.below.layout, x, coarse) }

// addInterpolated adds a function on the level below to x.
func addInterpolated[T kernels.Float](l, below *layout, x, coarse []T) {
	parents, kernel := l.parentsIn(below), kernels.For[T]().Interleaved
	l.sumSlabs(func(_, c int, s slab) float64 {
		to, from := cellOf(l, x, c), cellOf(below, coarse, c)
		for k := s.k; k < s.kEnd; k++ {
			rows := parents[k*(l.n+1):][s.j:min(s.jEnd, l.rows(k))]
			if l.shrink == 1 {
				kernel(to, from, rows)
				continue
			}
			for _, r := range rows {
				addBoxRow(to[r.First:][:r.Length], from[r.Even[0]:], from[r.Even[1]:], from[r.Odd[0]:], from[r.Odd[1]:])
			}
		}
		return 0
	})
}

// parentsIn returns those of each row, in the order of starts. On a box they are the four rows round it on the level below.
func (l *layout) parentsIn(below *layout) []kernels.Parents {
	if l.parents != nil {
		return l.parents
	}
	// By the parities of a row: the parents of its points 0 and 1, seen from the start of the row below that it follows.
	var parents [4][4]spot
	for k := range 16 {
		at, step := point{k % 4 / 2, k / 4 % 2, k / 8}, point{0, k % 2, k % 4 / 2}
		if l.shape.Simplex() {
			step = point{}.plus(1-k%2*2, l.halving[parity(at)])
		} else {
			at[0] = 0
		}
		at = at.plus(1, step)
		parents[k/4][k%4] = below.spot(point{at[0] >> 1, at[1] >> 1, at[2] >> 1})
	}
	l.parents = make([]kernels.Parents, len(l.starts))
	l.team.For(len(l.starts), 512, func(_, lo, hi int) {
		for row := lo; row < hi; row++ {
			j, k := row%(l.n+1), row/(l.n+1)
			if j >= l.rows(k) {
				continue
			}
			p, followed := &parents[j&1|k&1<<1], below.spot(point{0, j / 2, k / 2})
			parent := func(i int) int32 { return int32(below.index(followed.plus(1, p[i]))) }
			l.parents[row] = kernels.Parents{First: l.starts[row], Length: int32(l.rowLength(j, k)), Even: [2]int32{parent(0), parent(1)}}
			if l.rowLength(j, k) > 1 {
				l.parents[row].Odd = [2]int32{parent(2), parent(3)}
			}
		}
	})
	return l.parents
}

// addBoxRow interpolates from the mean of four coarse rows.
func addBoxRow[T kernels.Float](row, a, b, c, d []T) {
	a = a[:len(row)/2+1]
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	before := ((a[0] + b[0]) + (c[0] + d[0])) * 0.25
	row[0] += before
	for i := 1; i < len(a); i++ {
		pair, mean := (*[2]T)(row[2*i-1:]), ((a[i]+b[i])+(c[i]+d[i]))*0.25
		pair[0] += (before + mean) * 0.5
		pair[1] += mean
		before = mean
	}
}

// lowestGrid is level 1, which hands over to the stored hierarchy of the coarse mesh.
type lowestGrid[T kernels.Float] struct {
	*grid[T]
	place   []int32 // of each coarse vertex in that hierarchy's vectors, or -1
	corners []T     // a vector of level 0
}

func (g *lowestGrid[T]) Restrict(coarse, r []T) {
	g.grid.Restrict(g.corners, r)
	clear(coarse)
	g.eachCorner(true, func(corner *T, place int32) { coarse[place] = *corner })
}

func (g *lowestGrid[T]) Prolong(x, coarse []T) {
	g.eachCorner(false, func(corner *T, place int32) { *corner = coarse[place] })
	g.grid.Prolong(x, g.corners)
}

// eachCorner visits the copies of the free coarse vertices, or only the first of each.
func (g *lowestGrid[T]) eachCorner(firstOnly bool, visit func(corner *T, place int32)) {
	below := g.below.layout
	g.team.For(len(g.place), taskPoints/16, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			for k, p := range g.copiesOf(v) {
				if g.place[v] < 0 || firstOnly && k > 0 {
					break
				}
				visit(&cellOf(below, g.corners, int(p.cell))[below.index(below.spot(g.corner(p.frame[0])))], g.place[v])
			}
		}
	})
}
