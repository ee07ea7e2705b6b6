package problem

import (
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

func expr(text string) *formula.Formula { return compose(text, nil) }

// matrix reads rows such as "1; 0 | 0; x".
func matrix(text string) (rows Matrix) {
	for line := range strings.SplitSeq(text, "|") {
		var row []*formula.Formula
		for entry := range strings.SplitSeq(line, ";") {
			row = append(row, expr(entry))
		}
		rows = append(rows, row)
	}
	return rows
}

func named(names ...string) (tags []mesh.Tag) {
	for _, name := range names {
		tags = append(tags, mesh.Tag{Name: name})
	}
	return tags
}

func fixed(value string, tags ...string) Boundary {
	return Boundary{Tags: named(tags...), Kind: Dirichlet, Value: expr(value)}
}

func loaded(value string, tags ...string) Boundary {
	return Boundary{Tags: named(tags...), Kind: Neumann, Value: expr(value)}
}

func (e Boundary) where(condition string) Boundary {
	e.Where = expr(condition)
	return e
}

// cube is meshtest's, with the regions "left" and "right" and the sides "west" and "east".
func cube(dim int) mesh.Description {
	return meshtest.Cube(rand.New(rand.NewPCG(1, uint64(dim))), dim, 4, 0.15)
}

func bind(t testing.TB, def Definition, d mesh.Description) (*Problem, *mesh.Mesh, string) {
	t.Helper()
	m := meshtest.Build(t, d)
	p, notices, err := New(nil, def, m)
	if err != nil {
		t.Fatal(err)
	}
	if err := m.Validate(); err != nil {
		t.Fatal(err)
	}
	return p, m, strings.Join(notices, "\n")
}

func expectMatch(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("got %q, want %q", got, pattern)
	}
}

func pointsOf(point, normal [3]float64) *formula.Points {
	var s samples
	s.add(point, normal)
	return &s.Points
}

func (f *Field) at(point, normal [3]float64) float64 {
	var v [1]float64
	f.Eval(v[:], pointsOf(point, normal))
	return v[0]
}

func (f *Field) value(point [3]float64) float64 { return f.at(point, [3]float64{}) }

func (t *Tensor) at(point [3]float64) (a Symmetric) {
	t.Eval([6][]float64{a[:1], a[1:2], a[2:3], a[3:4], a[4:5], a[5:]}, pointsOf(point, [3]float64{}))
	return a
}

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }

// boundaryFacet is a facet on the boundary with what a test asks of it.
type boundaryFacet struct {
	Condition
	corners
	normal   [3]float64
	material *Material
}

func boundaryOf(p *Problem, m *mesh.Mesh) (facets []boundaryFacet) {
	neighbours := m.Neighbours(nil)
	for c := range m.NumCells() {
		for i := range m.Shape.Facets() {
			if side := mesh.SideOf(c, i); neighbours.Across(c, i) == side {
				facet := corners{}.ofFacet(m, side)
				normal := facet.outwardNormal(corners{}.ofCell(m, c).centre())
				facets = append(facets, boundaryFacet{p.Conditions[*labelOf(m, side)], facet, normal, p.Materials[m.Region[c]]})
			}
		}
	}
	return facets
}

// differenceFlux is A∇u by central differences, which owe nothing to the symbolic derivatives.
func (m *Material) differenceFlux(at [3]float64, dim int) [3]float64 {
	var gradient [3]float64
	for axis := range dim {
		gradient[axis] = difference(m.Exact.value, at, axis)
	}
	a := m.Diffusion.at(at)
	return a.Apply(gradient)
}

// differenceSource is -div(A∇u) + c u likewise, with the size of its terms.
func (m *Material) differenceSource(at [3]float64, dim int) (source, size float64) {
	source = m.Reaction.value(at) * m.Exact.value(at)
	size = math.Abs(source) + length(m.differenceFlux(at, dim))
	for axis := range dim {
		term := difference(func(p [3]float64) float64 { return m.differenceFlux(p, dim)[axis] }, at, axis)
		source, size = source-term, size+math.Abs(term)
	}
	return source, size
}

// difference is of fourth order.
func difference(f func([3]float64) float64, at [3]float64, axis int) float64 {
	const h = 0x1p-13
	var along [3]float64
	along[axis] = h
	return (8*(f(step(at, 1, along))-f(step(at, -1, along))) - f(step(at, 2, along)) + f(step(at, -2, along))) / (12 * h)
}
