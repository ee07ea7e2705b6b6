// Package lattice solves on uniform levels without storing a mesh or a matrix. Inside each coarse cell such a
// level is a lattice, on which constant coefficients give one stencil.
//
// A vector holds the whole closed lattice of every coarse cell, so a point of the skeleton (the coarse vertices,
// edges and faces) has a copy in each cell round it. In a function all copies hold the value. In a load or a
// residual the first holds it and the others 0, so that plain scalar products of the two are right.
// All else sees the level as tiles: ordinary small meshes that are expanded on the fly.
package lattice

import (
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// point is a place on a cell's lattice: the steps taken from corner 0 along each of its edges.
type point [3]int

func (p point) plus(times int, q point) point {
	return point{p[0] + times*q[0], p[1] + times*q[1], p[2] + times*q[2]}
}

// mostSteps is the size of the largest stencil.
const mostSteps = 27

// reference is what all coarse cells of a shape have in common.
type reference struct {
	shape mesh.Shape
	dim   int
	parts []part // by ascending dimension, so the last is the cell's inside
	// partWith finds a part by its set of corners.
	partWith [256]uint8
	// halving is the step whose ends are the parents of a point of a simplex, by the parities of its coordinates.
	halving [8]point
}

// A part is a corner, an edge, a face or the inside of the reference cell.
type part struct {
	corners    uint8 // a bit for each
	dim        int
	frame      [4]uint8            // a corner, and the other ends of the part's edges there
	links      []link              // from one of its points to those neighbours that lie in the cell
	share      float64             // the integral over the cell of such a point's hat, for unit spacing
	facetShare [mostFacets]float64 // the same over each facet of the cell
}

// A link is one entry of a stencil, for unit spacing.
type link struct {
	step      point
	stiffness [6]float64 // in units of 1/stiffnessUnit, for each entry of a problem.Symmetric
	mass      float64
	facetMass [mostFacets]float64
	restrict  float64 // the value at the step's end of the hat with twice the spacing
	reaches   uint8   // the part in which the step ends, if it starts from a point of that coarser lattice
}

// stiffnessUnit makes all of link.stiffness whole numbers, so that what cancels gives exactly 0.
const stiffnessUnit = 72

var references [mesh.Hexahedron + 1]struct {
	once sync.Once
	reference
}

func referenceOf(shape mesh.Shape) *reference {
	entry := &references[shape]
	entry.once.Do(func() {
		entry.shape, entry.dim = shape, shape.Dim()
		entry.findParts()
	})
	return &entry.reference
}

func (r *reference) inside() uint8 { return uint8(len(r.parts) - 1) }

// corner is the place of a corner on the lattice of size 1.
func (r *reference) corner(c uint8) (p point) {
	if !r.shape.Simplex() {
		return point{int(c & 1), int(c >> 1 & 1), int(c >> 2)}
	} else if c > 0 {
		p[c-1] = 1
	}
	return p
}

// weight is the value of a corner's shape function at p, as a multiple of a unit that depends on n alone.
func (r *reference) weight(c uint8, p point, n int) int {
	if r.shape.Simplex() {
		return [4]int{n - p[0] - p[1] - p[2], p[0], p[1], p[2]}[c]
	}
	w := 1
	for a := range r.dim {
		w *= [2]int{n - p[a], p[a]}[c>>a&1]
	}
	return w
}

// support is the set of corners of the part that holds p.
func (r *reference) support(p point, n int) (corners uint8) {
	for c := range uint8(r.shape.Corners()) {
		if r.weight(c, p, n) > 0 {
			corners |= 1 << c
		}
	}
	return corners
}

// adjacent returns the other end of edge k at a corner.
func (r *reference) adjacent(c uint8, k int) uint8 {
	if !r.shape.Simplex() {
		return c ^ 1<<k
	} else if k < int(c) {
		return uint8(k)
	}
	return uint8(k + 1)
}

// refined returns the reference cell after some red refinements, with lattice points for coordinates.
// Facet i of the cell has passed on the label i+1.
func (r *reference) refined(times int) *mesh.Mesh { return r.refinedBy(nil, times) }

func (r *reference) refinedBy(team *par.Team, times int) *mesh.Mesh {
	m := &mesh.Mesh{Shape: r.shape, Region: []int32{0}, Tags: &mesh.Tags{Regions: [][]mesh.Tag{nil}, Facets: []mesh.FacetKind{{}}}}
	for c := range r.shape.Corners() {
		m.Cells = append(m.Cells, int32(c))
		for a := range r.dim {
			m.Coords = append(m.Coords, float64(r.corner(uint8(c))[a]<<times))
		}
	}
	for i := range r.shape.Facets() {
		m.Labels, m.Tags.Facets = append(m.Labels, mesh.Label(i+1)), append(m.Tags.Facets, mesh.FacetKind{Boundary: true})
	}
	return refine(team, m, times) // Callers ask for no more cells than a mesh of theirs has.
}

func pointOf(m *mesh.Mesh, v int32) point {
	x := m.Point(v)
	return point{int(x[0]), int(x[1]), int(x[2])}
}

// findParts assembles the stencils on the smallest lattice that has a point in every part.
func (r *reference) findParts() {
	const n = 4
	m, found := r.refined(2), map[uint8]int32{}
	for v := range int32(m.NumVertices()) {
		found[r.support(pointOf(m, v), n)] = v
	}
	for corners := range found {
		p := part{corners: corners, frame: [4]uint8{uint8(bits.TrailingZeros8(corners))}}
		for k := range r.dim {
			if end := r.adjacent(p.frame[0], k); corners>>end&1 == 1 {
				p.dim++
				p.frame[p.dim] = end
			}
		}
		r.parts = append(r.parts, p)
	}
	slices.SortFunc(r.parts, func(a, b part) int { return (a.dim-b.dim)<<8 + int(a.corners) - int(b.corners) })
	for k, p := range r.parts {
		r.partWith[p.corners] = uint8(k)
	}
	for k := range r.parts {
		p := &r.parts[k]
		at := pointOf(m, found[p.corners])
		for _, corner := range m.Stars(nil).Of(int(found[p.corners])) {
			r.addCell(p, m, corner)
			r.addFacets(p, m, corner)
		}
		for i := range p.links {
			l := &p.links[i]
			l.reaches = r.partWith[r.support(l.step.plus(2, at), 2*n)]
			r.halving[parity(l.step)] = l.step
		}
		slices.SortFunc(p.links, func(a, b link) int {
			return 9*(a.step[2]-b.step[2]) + 3*(a.step[1]-b.step[1]) + a.step[0] - b.step[0]
		})
	}
}

func parity(p point) int { return p[0]&1 | p[1]&1<<1 | p[2]&1<<2 }

// addCell adds the row of one corner of one cell to the part's stencil.
func (r *reference) addCell(p *part, m *mesh.Mesh, corner mesh.Side) {
	cell, i := m.Cell(corner.Cell()), corner.Index()
	for j, v := range cell {
		mass, products := elementEntry(m, corner.Cell(), i, j)
		if p.share += mass; j == i {
			continue
		}
		step := pointOf(m, v).plus(-1, pointOf(m, cell[i]))
		at := slices.IndexFunc(p.links, func(l link) bool { return l.step == step })
		if at < 0 {
			at, p.links = len(p.links), append(p.links, link{step: step, restrict: 0.5})
		}
		l := &p.links[at]
		if l.mass += mass; !r.shape.Simplex() {
			l.restrict = 1 / float64(int(1)<<bits.OnesCount(uint(i^j)))
		}
		for k, value := range [6]float64{
			products[0][0], products[1][1], products[2][2],
			products[0][1] + products[1][0], products[0][2] + products[2][0], products[1][2] + products[2][1],
		} {
			l.stiffness[k] += math.Round(stiffnessUnit * value)
		}
	}
}

// elementEntry integrates, over a cell of a lattice, the product of two corners' shape functions, and those of
// their derivatives.
func elementEntry(m *mesh.Mesh, c, i, j int) (mass float64, products [3][3]float64) {
	dim := m.Dim()
	if m.Shape.Simplex() {
		var k fem.Cell
		k.Load(m, c)
		for a := range dim * dim {
			products[a/dim][a%dim] = k.Volume * k.Grad[i][a/dim] * k.Grad[j][a%dim]
		}
		if mass = k.Volume / float64((dim+1)*(dim+2)); i == j {
			mass *= 2
		}
		return mass, products
	}
	// a and b are the axes of the derivatives, or -1.
	integral := func(a, b int) float64 {
		value := 1.0
		for axis := range dim {
			slopeI, slopeJ := float64(i>>axis&1*2-1), float64(j>>axis&1*2-1)
			switch {
			case axis == a && axis == b:
				value *= slopeI * slopeJ
			case axis == a:
				value *= slopeI / 2
			case axis == b:
				value *= slopeJ / 2
			default:
				value *= (3 + slopeI*slopeJ) / 12
			}
		}
		return value
	}
	for a := range dim * dim {
		products[a/dim][a%dim] = integral(a/dim, a%dim)
	}
	return integral(-1, -1), products
}
