package mesh

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"gonum.org/v1/gonum/spatial/r3"
)

// inspection looks for the faults of a new mesh, and reports them in the numbers of its description.
// Every tolerance is relative to the cells at hand or to the rounding of their coordinates.
type inspection struct {
	*Mesh
	team             *par.Team
	given            *Description
	cellOf, vertexOf []int32 // positions in the description
	notices          []string

	thickness []float64 // by cell: its least height
	turns     []uint8   // by cell: bit i says which way facet i runs, seen from outside
	rim       []int32   // the vertices on the boundary
}

// check refuses a mesh whose cells do not tile a domain. Each step relies on those before it.
func (in *inspection) check() error {
	in.thickness, in.turns = mem.Make[float64](in.NumCells()), mem.Make[uint8](in.NumCells())
	defer mem.Free(in.thickness)
	defer mem.Free(in.turns)
	for _, step := range []func() error{in.checkCoordinates, in.checkCells, in.checkFacets, in.checkContacts} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// firstFault returns the error of the first range that has one, whatever the team.
func (in *inspection) firstFault(n int, body func(lo, hi int) error) error {
	faults := make([]error, par.Chunks(n, BlockCells))
	in.team.For(n, BlockCells, func(_, lo, hi int) { faults[lo/BlockCells] = body(lo, hi) })
	for _, err := range faults {
		if err != nil {
			return err
		}
	}
	return nil
}

func (in *inspection) noticef(format string, args ...any) {
	in.notices = append(in.notices, fmt.Sprintf(format, args...))
}

func (m *Mesh) vector(v int32) r3.Vec {
	if m.Dim() == 2 {
		return r3.Vec{X: m.Coords[2*int(v)], Y: m.Coords[2*int(v)+1]}
	}
	p := m.Coords[3*int(v):][:3]
	return r3.Vec{X: p[0], Y: p[1], Z: p[2]}
}

func (m *Mesh) centre(vertices []int32) r3.Vec {
	origin, sum := m.vector(vertices[0]), r3.Vec{}
	for _, v := range vertices[1:] {
		sum = r3.Add(sum, r3.Sub(m.vector(v), origin))
	}
	return r3.Add(origin, r3.Scale(1/float64(len(vertices)), sum))
}

// facetVertices puts the vertices of a facet into room.
func (m *Mesh) facetVertices(room *[4]int32, facet Side) []int32 {
	cell, corners := m.Cell(facet.Cell()), m.Shape.FacetCorners(facet.Index())
	for k, j := range corners {
		room[k] = cell[j]
	}
	return room[:len(corners)]
}

func numberOf(numbers []int64, position int32) string {
	if numbers == nil {
		return strconv.Itoa(int(position))
	}
	return strconv.FormatInt(numbers[position], 10)
}

func (in *inspection) place(p r3.Vec) string {
	if in.Dim() == 2 {
		return fmt.Sprintf("(%.10g, %.10g)", p.X, p.Y)
	}
	return fmt.Sprintf("(%.10g, %.10g, %.10g)", p.X, p.Y, p.Z)
}

func (in *inspection) nodeNumber(v int32) string {
	return numberOf(in.given.VertexNumbers, in.vertexOf[v])
}

func (in *inspection) nameNode(v int32) string {
	return "node " + in.nodeNumber(v) + " at " + in.place(in.vector(v))
}

func (in *inspection) nameCell(c int) string {
	return "element " + numberOf(in.given.CellNumbers, in.cellOf[c])
}

func (in *inspection) nameFacet(facet Side) string {
	var given []int32
	for _, v := range in.facetVertices(new([4]int32), facet) {
		given = append(given, in.vertexOf[v])
	}
	return in.given.nameFacet(given)
}

func (d *Description) nameFacet(vertices []int32) string {
	var numbers []string
	for _, v := range vertices {
		numbers = append(numbers, numberOf(d.VertexNumbers, v))
	}
	if len(numbers) == 2 {
		return "the edge from node " + numbers[0] + " to node " + numbers[1]
	}
	return "the face with the nodes " + strings.Join(numbers, ", ")
}

func (in *inspection) placeFacet(facet Side) string {
	return in.nameFacet(facet) + " near " + in.place(in.centre(in.facetVertices(new([4]int32), facet)))
}

// unionFind keeps disjoint sets of the numbers below its length.
type unionFind []int32

func newUnionFind(n int) unionFind {
	sets := make(unionFind, n)
	for i := range sets {
		sets[i] = int32(i)
	}
	return sets
}

func (u unionFind) find(i int32) int32 {
	for u[i] != i {
		u[i] = u[u[i]]
		i = u[i]
	}
	return i
}

func (u unionFind) join(i, j int32) {
	i, j = u.find(i), u.find(j)
	u[max(i, j)] = min(i, j)
}
