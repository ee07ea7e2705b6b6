package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// New builds the mesh that d describes, leaving d as it is. It drops unused vertices, renumbers cells and
// vertices for locality, and finds the boundary. Notices say what a user should know. team may be nil.
func New(team *par.Team, d Description) (m *Mesh, notices []string, err error) {
	if err := d.checkArrays(); err != nil {
		return nil, nil, err
	}
	corners, dim := d.Shape.Corners(), d.Shape.Dim()
	given := &Mesh{Shape: d.Shape, Coords: d.Coords, Cells: d.Cells, Region: d.Region, Tags: &Tags{Regions: d.Regions}}
	if d.Region == nil {
		given.Region, given.Tags.Regions = make([]int32, len(d.Cells)/corners), [][]Tag{nil}
	}
	cellOf := given.curveOrder(team)
	m = given.withCells(len(cellOf))
	team.For(len(cellOf), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			copy(m.Cell(c), given.Cell(int(cellOf[c])))
			m.Region[c] = given.Region[cellOf[c]]
			if m.Shape.Simplex() {
				given.orderCorners(m.Cell(c))
			}
		}
	})
	vertexOf, newOf := renumber(team, m.Cells, given.NumVertices())
	defer mem.Free(cellOf, vertexOf, newOf)
	m.Coords = mem.Make[float64](dim * len(vertexOf))
	team.For(len(vertexOf), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			copy(m.Coords[dim*v:dim*v+dim], d.Coords[dim*int(vertexOf[v]):])
		}
	})
	return m, nil, m.label(team, d.Facets, vertexOf, newOf)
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
	}
	for _, group := range d.Facets {
		if len(group.Vertices)%len(d.Shape.FacetCorners(0)) != 0 || slices.ContainsFunc(group.Vertices, outside(vertices)) {
			return fmt.Errorf("each tagged facet needs %d vertices from 0 to %d", len(d.Shape.FacetCorners(0)), vertices-1)
		}
	}
	return nil
}

// label gives every facet the label of its kind: on the boundary or not, and with which tags.
func (m *Mesh) label(team *par.Team, groups []FacetGroup, vertexOf, newOf []int32) error {
	const untaggedBoundary Label = 1
	m.Tags.Facets = []FacetKind{Inner: {}, untaggedBoundary: {Boundary: true}}
	neighbours, stars, facets := m.Neighbours(team), m.Stars(team), m.Shape.Facets()
	team.For(m.NumCells(), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for i := range facets {
				if neighbours.Across(c, i) == SideOf(c, i) {
					m.Labels[c*facets+i] = untaggedBoundary
				}
			}
		}
	})
	var facet []int32
	for _, group := range groups {
		withGroup := map[Label]Label{}
		for given := range slices.Chunk(group.Vertices, len(m.Shape.FacetCorners(0))) {
			facet = facet[:0]
			for _, v := range given {
				if vertexOf[newOf[v]] == v {
					facet = append(facet, newOf[v])
				}
			}
			side, found := Side(0), false
			if len(facet) == len(given) {
				side, found = m.findFacet(stars, facet)
			}
			if !found {
				return fmt.Errorf("the tagged facet with the vertices %v belongs to no cell", given)
			}
			label := m.Labels[side.Cell()*facets+side.Index()]
			joined, known := withGroup[label]
			if !known {
				if len(m.Tags.Facets) > math.MaxUint16 {
					return fmt.Errorf("the facets carry more than %d different sets of tags", math.MaxUint16)
				}
				joined = Label(len(m.Tags.Facets))
				withGroup[label], withGroup[joined] = joined, joined
				m.Tags.Facets = append(m.Tags.Facets, m.Tags.Facets[label].with(group.Tags))
			}
			other := neighbours.Across(side.Cell(), side.Index())
			m.Labels[side.Cell()*facets+side.Index()], m.Labels[other.Cell()*facets+other.Index()] = joined, joined
		}
	}
	return nil
}

func (k FacetKind) with(tags []Tag) FacetKind {
	k.Tags = slices.Clone(k.Tags)
	for _, tag := range tags {
		if !slices.Contains(k.Tags, tag) {
			k.Tags = append(k.Tags, tag)
		}
	}
	return k
}

// findFacet returns a side of a cell that has just the given vertices.
func (m *Mesh) findFacet(stars Stars, vertices []int32) (Side, bool) {
	for _, corner := range stars.Of(int(vertices[0])) {
		cell := m.Cell(corner.Cell())
		for i := range m.Shape.Facets() {
			missing := func(j int) bool { return !slices.Contains(vertices, cell[j]) }
			if !slices.ContainsFunc(m.Shape.FacetCorners(i), missing) {
				return SideOf(corner.Cell(), i), true
			}
		}
	}
	return 0, false
}
