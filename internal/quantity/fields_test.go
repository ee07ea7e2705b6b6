package quantity

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/search"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// The theorem holds for any functions and fluxes. These tests put poor ones in place of the solver's and the search's,
// which would leave next to nothing to most terms.

var (
	parse      = femtest.F
	west, east = []mesh.Tag{{Name: "west"}}, []mesh.Tag{{Name: "east"}}
	energy     = problem.Quantity{Kind: problem.Energy}
)

func fixed(tags []mesh.Tag, value string) problem.Boundary {
	return problem.Boundary{Tags: tags, Kind: problem.Dirichlet, Value: parse(value)}
}

func loadedBy(tags []mesh.Tag, value string) problem.Boundary {
	return problem.Boundary{Tags: tags, Kind: problem.Neumann, Value: parse(value)}
}

func cooled(tags []mesh.Tag, factor, ambient string) problem.Boundary {
	return problem.Boundary{Tags: tags, Kind: problem.Neumann, Value: parse("0"), Robin: parse(factor), Ambient: parse(ambient)}
}

// insulatedBut returns the conditions, and insulation for the rest.
func insulatedBut(conditions ...problem.Boundary) []problem.Boundary {
	return append(conditions, loadedBy(nil, "0"))
}

// squares describes n by n boxes on a rectangle of the given width and the height 1.
func squares(n int, width float64) mesh.Description {
	d := meshtest.Boxes(rand.New(rand.NewPCG(1, 1)), 2, n, 0)
	for k := 0; k < len(d.Coords); k += 2 {
		d.Coords[k] *= width
	}
	return d
}

// given is a quantity with ũ and z̃ that interpolate formulas, or are 0 without any, and with fluxes that are 0.
type given struct {
	problem.Definition
	mesh     mesh.Description
	quantity problem.Quantity
	u, z     string
	leftFlux string // a function whose flux is σ on the left half
	hanging  bool   // the right half of the mesh is refined
	uncut    bool   // no enclosure may cut a cell, as after an interrupt
}

func (g given) duals(t *testing.T) *Duals {
	t.Helper()
	p, m := femtest.Bind(t, g.Definition, g.mesh)
	if g.hanging {
		m = refineRightHalf(t, m)
	}
	g.quantity.Name = "q"
	quantities, err := Bind(nil, []problem.Quantity{g.quantity}, p, m)
	if err != nil {
		t.Fatal(err)
	}
	s := fem.NewSolution(nil, p, m, fem.Conforming(m.Shape), nil)
	if g.uncut {
		interrupt := make(chan struct{})
		close(interrupt)
		s.Cancelled = interrupt
	}
	d := &Duals{quantities: quantities, primal: s, solutions: make([]*fem.Solution, 1)}
	g.impose(t, s, g.u)
	if dual := quantities[0].dual; dual != nil && dual != p {
		d.solutions[0] = s.WithData(dual)
		g.impose(t, d.solutions[0], g.z)
	}
	t.Cleanup(d.Free)
	return d
}

func refineRightHalf(t *testing.T, m *mesh.Mesh) *mesh.Mesh {
	marks := make([]bool, m.NumCells())
	for c := range marks {
		marks[c] = onTheRight(m, c)
	}
	refinement, err := m.Subdivide(nil, marks, nil, false)
	if err != nil {
		t.Fatal(err)
	}
	return refinement.Mesh
}

func onTheRight(m *mesh.Mesh, c int) bool {
	return !slices.ContainsFunc(m.Cell(c), func(v int32) bool { return m.Point(v)[0] < 0.5 })
}

func interpolate(s *fem.Solution, text string) {
	clear(s.U)
	for v := 0; text != "" && v < s.Mesh.NumVertices(); v++ {
		x := s.Mesh.Point(int32(v))
		parse(text).Eval(s.U[v:v+1], &formula.Points{X: [3][]float64{x[:1], x[1:2], x[2:]}})
	}
}

// impose gives a solution the values of a formula, and spoils the witness that newSide will get.
func (g given) impose(t *testing.T, s *fem.Solution, text string) {
	solve.Start(s, nil)
	interpolate(s, cmp.Or(g.leftFlux, text))
	w := search.Of(t.Context(), s, search.Effort{})
	interpolate(s, text)
	clear(w.Test.Values)
	for c := range s.Owned {
		if g.leftFlux != "" && !onTheRight(s.Mesh, c) {
			continue
		}
		for k := range w.Flux.Element.N() {
			i, _ := w.Flux.Space.Index(c, k)
			w.Flux.Values[i] = 0
		}
	}
}

func (g given) interval(t *testing.T) Interval {
	t.Helper()
	intervals, err := g.duals(t).Bound(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return intervals[0]
}

// sides returns that of the primal and that of the dual.
func (d *Duals) sides(t *testing.T) (primal, dual *side) {
	primal = newSide(t.Context(), d.primal, false)
	if d.solutions[0] == nil {
		return primal, primal
	}
	return primal, newSide(t.Context(), d.solutions[0], false)
}

// oddSeries adds up a term for the waves cos(kπy) of odd k, times their squared coefficients in y − 1/2 over two.
func oddSeries(term func(wave float64) float64) (total float64) {
	for k := 1.0; k < 1e4; k += 2 {
		total += 8 / math.Pow(k*math.Pi, 4) * term(k*math.Pi)
	}
	return total
}

// spikes has the mean spikeMean, nearly all of it so near the lines x = k/64 that Gauss points between them miss it.
const (
	spikes    = "cos(64*pi*x)^100"
	spikeMean = 0.07958923738717877 // (100 choose 50)/2¹⁰⁰
)

func TestEachTermIsNeededByPoorFields(t *testing.T) {
	type def = problem.Definition
	one, ends := squares(1, 1), insulatedBut(fixed(west, "0"), fixed(east, "0"))
	// Such data make the other side take the way for a boundary that is not exact, and change no digit that counts.
	inexactEnds := insulatedBut(fixed(west, "1e-9*y^2"), fixed(east, "0"))
	thin, arch := squares(1, 0.01), "4*y*(1 - y)"
	byWaves := func(reaction float64) float64 {
		return oddSeries(func(k float64) float64 { return 1 / (k*k + reaction) })
	}
	for name, test := range map[string]struct {
		given
		value float64
	}{
		"the misfit of the flux": {given{Definition: def{Boundaries: insulatedBut(fixed(west, "0"))}, mesh: one, quantity: energy, u: "x"}, 0},
		"the misfit where A varies": {
			given{Definition: def{Diffusion: problem.Matrix{{parse("1 + 9*x")}}, Boundaries: insulatedBut(fixed(west, "0"))}, mesh: one, quantity: energy, u: "x"}, 0,
		},
		"the oscillation":           {given{Definition: def{Source: parse("x - 0.5"), Boundaries: ends}, mesh: one, quantity: energy}, 1.0 / 720},
		"what the projection hides": {given{Definition: def{Source: parse("20*x^3 - 30*x^2 + 12*x - 1"), Boundaries: ends}, mesh: one, quantity: energy}, 1.0 / 630},
		"the imbalance":             {given{Definition: def{Source: parse("1"), Boundaries: ends}, mesh: squares(4, 1), quantity: energy}, 1.0 / 12},
		"the imbalance, inexact":    {given{Definition: def{Source: parse("1"), Boundaries: inexactEnds}, mesh: squares(4, 1), quantity: energy}, 1.0 / 12},
		"the unsure means": {
			given{Definition: def{Source: parse(spikes), Boundaries: ends}, mesh: squares(64, 1), quantity: energy, uncut: true}, spikeMean * spikeMean / 12,
		},
		"the unsure means, inexact": {
			given{Definition: def{Source: parse(spikes), Boundaries: inexactEnds}, mesh: squares(64, 1), quantity: energy, uncut: true}, spikeMean * spikeMean / 12,
		},
		"the modes of a weak μ": {
			given{Definition: def{Boundaries: insulatedBut(fixed(west, "0"), loadedBy(east, "y - 0.5"))}, mesh: one, quantity: energy},
			oddSeries(func(k float64) float64 { return math.Tanh(k) / k }),
		},
		"the mean of a weak μ": {given{Definition: def{Boundaries: insulatedBut(fixed(west, "0"), loadedBy(east, "1"))}, mesh: squares(8, 1), quantity: energy}, 1},
		"a strong μ":           {given{Definition: def{Boundaries: insulatedBut(fixed(west, "0"), cooled(east, "99", "1"))}, mesh: one, quantity: energy}, 0.99},
		"the mean that a reaction absorbs": {
			given{Definition: def{Source: parse("1"), Reaction: parse("1"), Boundaries: insulatedBut()}, mesh: one, quantity: energy}, 1,
		},
		// Here ũ is steep enough that integrating by parts would cost more.
		"the modes that a reaction absorbs": {
			given{Definition: def{Source: parse("100*(x - 0.5)"), Reaction: parse("100"), Boundaries: insulatedBut()}, mesh: one, quantity: energy, u: "0.01*(x - 0.5)"},
			1e4 * byWaves(100),
		},
		"the residual by parts": {
			given{Definition: def{Source: parse("2e4"), Reaction: parse("1e4"), Boundaries: insulatedBut()}, mesh: one, quantity: energy, u: "1.9 + 0.01*x"}, 4e4,
		},
		"the traces by parts": {
			given{Definition: def{Source: parse("1e4*(x - 0.5)"), Reaction: parse("1e4"), Boundaries: insulatedBut()}, mesh: one, quantity: energy, u: "x - 0.5"},
			1e4/12 - 1 + math.Tanh(50)/50,
		},
		"a weak μ by parts": {
			given{Definition: def{Source: parse("1e4*x"), Reaction: parse("1e4"), Boundaries: insulatedBut(loadedBy(east, "100"))}, mesh: one, quantity: energy, u: "x"},
			1e4/3 + 199 + (99*99+1)/100.0,
		},
		"a strong μ by parts": {
			given{Definition: def{Source: parse("1e4*x"), Reaction: parse("1e4"), Boundaries: insulatedBut(cooled(east, "1e8", "0"))}, mesh: one, quantity: energy, u: "x"},
			1e4/3 - 1 + 0.01 - (1e8*100+2e8-1)/(1e8+100),
		},
		"the modes on the axis": {
			given{Definition: def{Axisymmetric: true, Source: parse("(y - 0.5)"), Boundaries: insulatedBut()}, mesh: one, quantity: energy}, math.Pi / 120,
		},
		"the mean on the axis": {
			given{Definition: def{Axisymmetric: true, Source: parse("1"), Boundaries: insulatedBut(cooled(east, "1e-3", "0"))}, mesh: one, quantity: energy},
			math.Pi/8 + 500*math.Pi,
		},
		"the traces on the axis": {given{Definition: def{Axisymmetric: true, Boundaries: insulatedBut()}, mesh: one, quantity: energy, u: "y"}, 0},
		"the nodal values":       {given{Definition: def{Boundaries: insulatedBut(fixed(west, "0"), fixed(east, "1"))}, mesh: one, quantity: energy}, 1},
		"the jumps at hanging nodes": {
			given{
				Definition: def{Boundaries: insulatedBut(fixed(west, "0"), fixed(east, "0.5"))}, mesh: squares(2, 1), quantity: energy,
				u: "min(x, 0.5)", leftFlux: "x", hanging: true,
			},
			0.25,
		},
		// All the source leaves where the dual's data are not those of z̃. Across a thin box, o·D* is too small to pay for that.
		"what the primal carries through D": {
			given{
				Definition: def{Source: parse("1"), Boundaries: insulatedBut(fixed(west, "0"))}, mesh: thin,
				quantity: problem.Quantity{Kind: problem.Flux, Boundary: west, Weight: parse(arch)},
			},
			0.01 * 2 / 3,
		},
		"what the dual carries through D": {
			given{Definition: def{Boundaries: insulatedBut(fixed(west, arch))}, mesh: thin, quantity: problem.Quantity{Kind: problem.Integral}}, 0.01 * 2 / 3,
		},
		"the constant of a part that floats": {
			given{
				Definition: def{Boundaries: insulatedBut()}, mesh: one, quantity: problem.Quantity{Kind: problem.Integral}, u: "1",
			},
			0,
		},
		"the enclosure of a cell's integral": {
			given{
				Definition: def{Boundaries: []problem.Boundary{fixed(nil, "1")}}, mesh: squares(64, 1),
				quantity: problem.Quantity{Kind: problem.Integral, Weight: parse(spikes)}, u: "1", uncut: true,
			},
			spikeMean,
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got := test.interval(t); !(got.Lower <= test.value && test.value <= got.Upper) {
				t.Errorf("got %+v, want %.17g", got, test.value)
			}
		})
	}
}

// Where other terms of the width would hide its absence, a term is held to what it stands for.

func TestWhatIsCarriedIncludesWhatSamplesMiss(t *testing.T) {
	def := problem.Definition{Source: parse(spikes), Boundaries: insulatedBut(fixed(west, "0"))}
	primal, _ := given{Definition: def, mesh: squares(1, 1.0/64), quantity: energy, uncut: true}.duals(t).sides(t)
	if want := spikeMean / 64; !(primal.carried >= want) {
		t.Errorf("at most %g is said to leave, but the source is %g", primal.carried, want)
	}
}

func TestTheLargestGapIncludesWhatSamplesMiss(t *testing.T) {
	for data, mean := range map[string]float64{"4*y*(1 - y)": 2.0 / 3, "cos(pi*y)^100": spikeMean} {
		def := problem.Definition{Boundaries: insulatedBut(fixed(west, data))}
		d := given{Definition: def, mesh: squares(1, 1), quantity: energy, uncut: true}.duals(t)
		primal, _ := d.sides(t)
		if got := newIntegrator(d.primal, 2).largestGap(primal); !(got >= mean) {
			t.Errorf("%s: got %g, but the mean is %g", data, got, mean)
		}
	}
}

// The enclosures of J aim at a tenth of the width, so only the crudest show whether their radii are there.
func TestACrudeEnclosureOfJHoldsATightOne(t *testing.T) {
	type def = problem.Definition
	held, skew := []problem.Boundary{fixed(nil, "0")}, squares(1, 1)
	for k := 0; k < len(skew.Coords); k += 2 {
		skew.Coords[k+1] *= 1 + 3*skew.Coords[k]
	}
	for name, g := range map[string]given{
		"a source":         {Definition: def{Source: parse("exp(9*x)"), Boundaries: held}, mesh: squares(1, 1)},
		"a reaction":       {Definition: def{Reaction: parse("exp(9*x)"), Boundaries: held}, mesh: squares(1, 1)},
		"a diffusion":      {Definition: def{Diffusion: problem.Matrix{{parse("exp(9*x)")}}, Boundaries: held}, mesh: squares(1, 1)},
		"a distorted cell": {Definition: def{Boundaries: held}, mesh: skew},
	} {
		t.Run(name, func(t *testing.T) {
			g.quantity, g.u = energy, "x*y^2"
			d := g.duals(t)
			primal, dual := d.sides(t)
			enclose := func(aim float64, pieces int) sum {
				j := functional{integrator: newIntegrator(d.primal, 2), q: d.quantities[0], primal: primal, dual: dual}
				j.aim, j.pieces = aim, pieces
				return j.evaluate()
			}
			crude, tight := enclose(math.Inf(1), 1), enclose(0, 1000)
			if miss := math.Abs(crude.value - tight.value); !(miss <= crude.radius && tight.radius < miss/10) {
				t.Errorf("the crude one is %+v, and the tight one %+v", crude, tight)
			}
		})
	}
}

// Rounding does far less than is allowed for it, so no interval misses without one of these shares. Far from the origin,
// a vertex that moves by its last digit changes the energy of a unit cell by as much.
func TestTheRestAndTheMagnitudeOfJAllowForRounding(t *testing.T) {
	for _, shift := range []float64{0, 1e9} {
		cell := squares(1, 1)
		for k := 1; k < len(cell.Coords); k += 2 {
			cell.Coords[k] += shift
		}
		d := given{Definition: problem.Definition{Boundaries: insulatedBut()}, mesh: cell, quantity: energy, u: "x"}.duals(t)
		primal, dual := d.sides(t)
		j := functional{integrator: newIntegrator(d.primal, 2), q: d.quantities[0], primal: primal, dual: dual}
		want := max(check.RoundingShare(primal.U.Element), 0x1p-53*shift)
		if allowed := sumRounding * j.evaluate().magnitude; !(primal.rest >= want && allowed >= want) {
			t.Errorf("at %g: the rest is %g and J allows %g, want at least %g", shift, primal.rest, allowed, want)
		}
	}
}

func TestAQuotientHoldsThoseOfAllEnds(t *testing.T) {
	for _, divisor := range []float64{3, -3} {
		q := Quantity{divisor: sum{value: divisor, radius: 1}}
		got := q.divide(sum{value: 5, radius: 1}, 7)
		for _, want := range []float64{7 + 4/(divisor-1), 7 + 4/(divisor+1), 7 + 6/(divisor-1), 7 + 6/(divisor+1)} {
			if !(math.Abs(want-got.value) <= got.radius) {
				t.Errorf("got %+v, want %g", got, want)
			}
		}
	}
	const offset = 1e9
	q := Quantity{divisor: sum{value: 3}}
	if got := q.divide(sum{value: 1}, offset); !(math.Abs(got.value-offset-1.0/3) <= got.radius) {
		t.Errorf("got %+v, want %g and a third", got, offset)
	}
}

func TestAPointOfTheDirichletBoundaryAllowsForRounding(t *testing.T) {
	for _, test := range []struct {
		data     string
		y, value float64
	}{{"(1e9 + y) - 1e9", 0.3, 0.3}, {"sin(pi*y)", 1, 0}, {"0.1", 0.5, 0.1}, {"y <= 1 ? y : 5", 1, 1}} {
		def := problem.Definition{Boundaries: insulatedBut(fixed(west, test.data))}
		got := given{Definition: def, mesh: squares(1, 1), quantity: problem.Quantity{Kind: problem.Point, At: []float64{0, test.y}}}.interval(t)
		// A decimal such as 0.1 lies between two floats.
		if !(got.Lower < test.value && test.value < got.Upper && got.Upper-got.Lower < 1e-6) {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

// The cross term takes the root of this part, so rounding must not drop it.
func TestTheShareOfAReactionSurvivesBesideALargeMisfit(t *testing.T) {
	for _, added2 := range []float64{1e-17, 3e-16, 1e-10, 1} {
		if got := absorbed2(1+added2, 1); !(got >= added2 && got < added2+1e-14) {
			t.Errorf("got %g, want a bound of %g", got, added2)
		}
	}
}
