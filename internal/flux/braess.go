package flux

import (
	"context"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/dense"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// cornerView is a simplex as the star of one of its corners sees it. Its places in tables are times lanes.Count.
type cornerView struct {
	rim    [3]uint8 // the other corners, which are also the facets at this one
	traces [3]int   // at this corner, on those facets
	mass   [6]int   // in the lower triangle of the cell's mass matrix
}

// cornerViews is by dimension, by whether the cell is mirrored, and by corner.
var cornerViews = func() (views [2][2][4]cornerView) {
	for dim := 2; dim <= 3; dim++ {
		shape := mesh.Triangle + mesh.Shape(dim-2)
		for k := range 2 * (dim + 1) {
			mirrored, corner := k%2, k/2
			rim, v := slices.Clone(shape.FacetCorners(corner)), &views[dim-2][mirrored][corner]
			if (corner+mirrored)%2 == 1 {
				rim[0], rim[1] = rim[1], rim[0]
			}
			for i, facet := range rim {
				v.rim[i], v.traces[i] = uint8(facet), (facet*dim+slices.Index(shape.FacetCorners(facet), corner))*lanes.Count
			}
			for e, pair := range spokePairs {
				if pair[1] < dim {
					v.mass[e] = dense.At(max(rim[pair[0]], rim[pair[1]]), min(rim[pair[0]], rim[pair[1]])) * lanes.Count
				}
			}
		}
	}
	return views
}()

// spokePairs is the order of starCell.mass.
var spokePairs = [6][2]int{{0, 0}, {1, 1}, {2, 2}, {1, 2}, {0, 2}, {0, 1}}

// lowerTriangle returns the table that makes a form's matrix from the metric.
func lowerTriangle(f *lanes.Form, indices []int) (table []float64) {
	for i, row := range indices {
		for _, column := range indices[:i+1] {
			table = append(table, f.Entry(row, column)...)
		}
	}
	return table
}

func sequence(from, to int) (indices []int) {
	for i := from; i < to; i++ {
		indices = append(indices, i)
	}
	return indices
}

// eachStarGroup fills groups of the stars of the owned vertices, solves them, and hands each back.
func eachStarGroup(ctx context.Context, s *fem.Solution, pieces int, skip []bool, fill, take func(cells []starCell, star []mesh.Side)) {
	all, groups := s.Stars(), fem.Scratch[stars](s)
	patch.EachGroup(ctx, s, all, patch.AnyCells, func(worker, lo, hi int) {
		g := groups.Of(worker)
		g.reset(s.Mesh.Dim())
		for v := lo; v < hi; v++ {
			if star := all.Of(v); len(star) > 0 && (skip == nil || !skip[v]) {
				fill(g.add(pieces*len(star)), star)
			}
		}
		g.solve()
		k := 0
		for v := lo; v < hi; v++ {
			if star := all.Of(v); len(star) > 0 && (skip == nil || !skip[v]) {
				take(g.star(k), star)
				k++
			}
		}
	})
}

// StarMoments solves the problems of Braess and Schöberl on the stars of a P1 solution, except where skip is set. It returns,
// from lanes.Borrow and in the order of traces, the outflow through each facet of the field of each of its corners.
// With plain set it minimises the sum of the squared outflows, not the energy.
func (r *Residual) StarMoments(ctx context.Context, plain bool, skip []bool) lanes.Table {
	s, m, n, dim := r.s, r.s.Mesh, r.s.Mesh.NumCells(), r.dim
	flows, entries := r.surplus(r.moments), dense.At(r.corners, 0)
	inputs, matrix := lanes.Unset(s, n, entries+r.corners), r.lowestEntries()
	defer inputs.Return(s)
	lanes.Each(s, n, func(c *lanes.Chunk) {
		rows := inputs.Rows(c.Lo)
		kernels.Mix(rows[entries:], r.mass, r.Inside.Rows(c.Lo))
		if !plain {
			kernels.Mix(rows[:entries], matrix, r.Resistance.Rows(c.Lo))
		}
		for i := 0; plain && i < r.corners; i++ {
			clear(rows[dense.At(i, 0):][:i])
			rows[dense.At(i, i)] = one
		}
	})
	views, kinds := &cornerViews[dim-2], r.kinds
	eachStarGroup(ctx, s, 1, skip, func(cells []starCell, star []mesh.Side) {
		for i, corner := range star {
			c, to := corner.Cell(), &cells[i]
			view, in, flow := &views[r.mirrored[c]&1][corner&3], inputs.From(c), flows.From(c)
			vertices, labels := m.Cells[c*(dim+1):][:dim+1], r.labels[c*(dim+1):][:dim+1]
			j, k := view.rim[0], view.rim[1]
			to.rim[0], to.rim[1], to.flow[0], to.flow[1] = uint32(vertices[j]), uint32(vertices[k]), flow[view.traces[0]], flow[view.traces[1]]
			to.kind[0], to.kind[1] = kinds[labels[j]], kinds[labels[k]]
			to.source, to.volume = -in[(entries+corner.Index())*lanes.Count], *r.Volume.At(c, 0)
			if to.mass[0], to.mass[1], to.mass[5] = in[view.mass[0]], in[view.mass[1]], in[view.mass[5]]; dim == 3 {
				j = view.rim[2]
				to.rim[2], to.flow[2], to.kind[2] = uint32(vertices[j]), flow[view.traces[2]], kinds[labels[j]]
				to.mass[2], to.mass[3], to.mass[4] = in[view.mass[2]], in[view.mass[3]], in[view.mass[4]]
			}
		}
	}, func(cells []starCell, star []mesh.Side) {
		for i, corner := range star {
			view, flow, found := &views[r.mirrored[corner.Cell()]&1][corner&3], flows.From(corner.Cell()), &cells[i].flow
			if flow[view.traces[0]], flow[view.traces[1]] = found[0], found[1]; dim == 3 {
				flow[view.traces[2]] = found[2]
			}
		}
	})
	if skip != nil {
		lanes.Each(s, n, func(c *lanes.Chunk) {
			for k, rows := 0, flows.Rows(c.Lo); k < r.traces*c.N; k++ {
				if l := k / r.traces; skip[m.Cell(c.Lo + l)[r.cornerOf(k%r.traces)]] {
					rows[k%r.traces][l] = 0
				}
			}
		})
	}
	return flows
}

// Braess returns the sum of the stars' fields of lowest order.
func (r *Residual) Braess(ctx context.Context) *Flux {
	f := r.sumStars(ctx, nil)
	f.settle(!r.Uniform())
	return f
}

func (r *Residual) sumStars(ctx context.Context, skip []bool) *Flux {
	f := &Flux{Residual: r, T: r.StarMoments(ctx, false, skip)}
	lanes.Each(r.s, r.s.Mesh.NumCells(), func(c *lanes.Chunk) {
		for rows := f.T.Rows(c.Lo); len(rows) > 0; rows = rows[r.dim:] {
			for k := 1; k < r.dim; k++ {
				kernels.Add(&rows[0], &rows[0], &rows[k])
			}
			for k := 1; k < r.dim; k++ {
				rows[k] = rows[0]
			}
		}
	})
	return f
}
