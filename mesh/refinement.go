package mesh

import (
	"errors"
	"math"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// ErrTooLarge says that a refinement would have more cells than Shape.MaxCells.
var ErrTooLarge = errors.New("the refined mesh would have more cells than 32-bit indices can address")

// Refinement is a mesh made from an earlier one.
type Refinement struct {
	*Mesh
	// Previous gives each vertex's number in the earlier mesh, or -1 if it is new.
	Previous []int32
}

// Interpolate carries a continuous function of lowest order from the earlier mesh's vertices to the new ones.
func (r Refinement) Interpolate(team *par.Team, values []float64) []float64 {
	result := mem.Unset[float64](team, len(r.Previous))
	team.For(len(result), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			result[v] = r.valueAt(v, values)
		}
	})
	return result
}

func (r Refinement) valueAt(v int, values []float64) float64 {
	if old := r.Previous[v]; old >= 0 {
		return values[old]
	}
	if !r.Shape.Simplex() {
		parents, sum := r.ParentsOf(int32(v)), 0.0
		for _, parent := range parents {
			sum += values[r.Previous[parent]]
		}
		return sum / float64(len(parents))
	}
	return (r.valueAt(int(r.Parents[2*v]), values) + r.valueAt(int(r.Parents[2*v+1]), values)) / 2
}

// withCells returns a mesh like m with room for n cells and no vertices yet.
func (m *Mesh) withCells(team *par.Team, n int) *Mesh {
	return &Mesh{
		Shape:  m.Shape,
		Cells:  mem.Unset[int32](team, n*m.Shape.Corners()),
		Region: mem.Unset[int32](team, n),
		Labels: mem.Zeros[Label](team, n*m.Shape.Facets()),
		Tags:   m.Tags,
	}
}

// midpoints gives provisional numbers to the vertices of a refinement: those of the coarse mesh keep
// theirs, and vertex NumVertices+k halves the edge between ends[stride·k] and ends[stride·k+1].
type midpoints struct {
	coarse *Mesh
	ends   []int32
	stride int
}

func (p *midpoints) point(v int32, old int32) [3]float64 {
	if v < old {
		return p.coarse.Point(v)
	}
	ends := p.ends[p.stride*int(v-old):]
	a, b := p.point(ends[0], old), p.point(ends[1], old)
	return [3]float64{(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2}
}

// finish gives fine, whose cells hold provisional numbers, its vertices.
func (p *midpoints) finish(team *par.Team, fine *Mesh) Refinement {
	m, dim, old := p.coarse, fine.Dim(), int32(p.coarse.NumVertices())
	previous, newOf := renumber(team, fine.Cells, int(old)+(len(p.ends)+p.stride-1)/p.stride)
	defer mem.Free(newOf)
	fine.Coords, fine.Parents = mem.Unset[float64](team, dim*len(previous)), mem.Unset[int32](team, 2*len(previous))
	team.For(len(previous), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			was := previous[v]
			a, b := was, was
			x := fine.Coords[dim*v:][:dim]
			if was >= old {
				ends := p.ends[p.stride*int(was-old):]
				a, b, previous[v] = ends[0], ends[1], -1
			}
			if max(a, b) < old {
				xa, xb := m.Coords[dim*int(a):][:dim], m.Coords[dim*int(b):][:dim]
				for i := range x {
					x[i] = (xa[i] + xb[i]) / 2
				}
			} else {
				point := p.point(was, old)
				copy(x, point[:])
			}
			if was < old && m.Parents != nil {
				a, b = m.Parents[2*int(was)], m.Parents[2*int(was)+1]
			}
			fine.Parents[2*v], fine.Parents[2*v+1] = newOf[a], newOf[b]
		}
	})
	return Refinement{fine, previous}
}

// Splittable reports whether float64 can tell the children of cell c apart: each edge must span a thousand
// rounding steps of its coordinates, and the powers of its length that the method forms must not underflow.
func (m *Mesh) Splittable(c int) bool {
	const resolution, shortest = 0x1p-42, 0x1p-200
	cell, dim := m.Cell(c), m.Dim()
	for _, pair := range m.Shape.EdgeCorners() {
		a, b := m.Coords[dim*int(cell[pair[0]]):][:dim], m.Coords[dim*int(cell[pair[1]]):][:dim]
		length, size := 0.0, 0.0
		for i := range a {
			length, size = length+math.Abs(a[i]-b[i]), size+math.Abs(a[i])
		}
		if length < resolution*size+shortest {
			return false
		}
	}
	return true
}
