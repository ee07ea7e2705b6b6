package mesh

import (
	"errors"
	"fmt"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/meshcheck"
	"github.com/certifem/certifem/internal/par"
)

// New builds the mesh that d describes, leaving d as it is. It drops unused vertices, renumbers cells and
// vertices for locality, and finds the boundary. It refuses cells that are degenerate, tangled, folded, duplicate or
// non-manifold, overlaps and hanging nodes. Notices say what a user should know. team may be nil.
func New(team *par.Team, d Description) (m *Mesh, notices []string, err error) {
	if err := d.checkArrays(); err != nil {
		return nil, nil, err
	}
	corners := d.Shape.Corners()
	given := &Mesh{Shape: d.Shape, Coords: d.Coords, Cells: d.Cells, Region: d.Region, Tags: &Tags{Regions: d.Regions}}
	if d.Region == nil {
		given.Region, given.Tags.Regions = make([]int32, len(d.Cells)/corners), [][]Tag{nil}
	}
	cellOf := given.curveOrder(team)
	m = given.withCells(team, len(cellOf))
	team.For(len(cellOf), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			copy(m.Cell(c), given.Cell(int(cellOf[c])))
			m.Region[c] = given.Region[cellOf[c]]
			if m.Shape.Simplex() {
				given.orderCorners(m.Cell(c))
			}
		}
	})
	vertexOf, newOf := m.takeVertices(team, d.Coords)
	defer mem.Free(cellOf, vertexOf, newOf)

	b := &builder{Mesh: m, team: team, given: &d, cellOf: cellOf, vertexOf: vertexOf}
	boundary, err := b.check()
	if err == nil {
		err = b.label(newOf)
	}
	if err == nil {
		err = b.bend()
	}
	if err != nil {
		m.Free()
		return nil, nil, err
	}
	b.separatePinches(boundary)
	m.Tags.Stretched = m.isStretched(team)
	return m, b.notices, nil
}

// builder is the state of New once the cells and vertices are in their new order.
type builder struct {
	*Mesh
	team             *par.Team
	given            *Description
	cellOf, vertexOf []int32 // positions in the description
	checked          *meshcheck.Mesh
	notices          []string
}

func (b *builder) noticef(format string, args ...any) {
	b.notices = append(b.notices, fmt.Sprintf(format, args...))
}

// takeVertices numbers the vertices that the cells use, and takes their coordinates from coords.
func (m *Mesh) takeVertices(team *par.Team, coords []float64) (oldOf, newOf []int32) {
	dim := m.Dim()
	oldOf, newOf = renumber(team, m.Cells, len(coords)/dim)
	m.Coords = mem.Make[float64](dim * len(oldOf))
	team.For(len(oldOf), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			copy(m.Coords[dim*v:dim*v+dim], coords[dim*int(oldOf[v]):])
		}
	})
	return oldOf, newOf
}

func (d *Description) checkArrays() error {
	if d.Shape > Hexahedron {
		return fmt.Errorf("unknown shape %d", d.Shape)
	}
	cells, vertices := len(d.Cells)/d.Shape.Corners(), len(d.Coords)/d.Shape.Dim()
	outside := func(n int) func(int32) bool { return func(i int32) bool { return i < 0 || int(i) >= n } }
	switch {
	case cells == 0:
		return errors.New("the mesh has no cells")
	case cells > d.Shape.MaxCells():
		return fmt.Errorf("the mesh has %d cells, and at most %d are possible", cells, d.Shape.MaxCells())
	case len(d.Cells) != cells*d.Shape.Corners() || len(d.Coords) != vertices*d.Shape.Dim():
		return fmt.Errorf("a %v mesh needs %d vertices for each cell and %d coordinates for each vertex", d.Shape, d.Shape.Corners(), d.Shape.Dim())
	case slices.ContainsFunc(d.Cells, outside(vertices)):
		return fmt.Errorf("a cell names a vertex outside 0 to %d", vertices-1)
	case d.Region != nil && (len(d.Region) != cells || slices.ContainsFunc(d.Region, outside(len(d.Regions)))):
		return errors.New("each cell needs the index of one of the regions")
	case d.CellNumbers != nil && len(d.CellNumbers) != cells, d.VertexNumbers != nil && len(d.VertexNumbers) != vertices:
		return errors.New("the numbers of the cells and of the vertices must be nil or complete")
	}
	for _, arc := range d.Arcs {
		if !d.Shape.Simplex() || slices.ContainsFunc(arc.Ends[:], outside(vertices)) || d.Shape == Triangle && arc.Bulge[2] != 0 {
			return fmt.Errorf("an arc needs triangles in the plane or tetrahedra, and two vertices from 0 to %d", vertices-1)
		}
	}
	for _, group := range d.Facets {
		if len(group.Vertices)%len(d.Shape.FacetCorners(0)) != 0 || slices.ContainsFunc(group.Vertices, outside(vertices)) {
			return fmt.Errorf("each tagged facet needs %d vertices from 0 to %d", len(d.Shape.FacetCorners(0)), vertices-1)
		}
	}
	return nil
}
