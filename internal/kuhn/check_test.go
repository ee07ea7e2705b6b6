package kuhn

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/element"
	ft "github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// twins is one level with a random function on it twice: in tiles, and stored.
type twins struct {
	*Level
	stored *fem.Solution
}

func definition(dim int, reaction, robin string) problem.Definition {
	def := problem.Definition{
		Diffusion: ft.Tensor(dim), Reaction: ft.F(reaction), Source: ft.F("20"), Boundaries: ft.Mixed("1.5", "-7"),
		Regions: []problem.Region{{Tags: []mesh.Tag{{Name: "right"}}, Diffusion: problem.Isotropic(ft.F("30")), Source: ft.F("-50")}},
	}
	if robin != "" {
		def.Boundaries[1].Robin, def.Boundaries[1].Ambient = ft.F(robin), ft.F("4")
	}
	return def
}

// newTwins adds spoil to the Dirichlet values.
func newTwins(t *testing.T, def problem.Definition, shape mesh.Shape, rng *rand.Rand, spoil float64) twins {
	d := meshtest.Sheared(rng, shape, 2)
	meshtest.Scramble(rng, &d, 2)
	p, m := ft.Bind(t, def, d)
	if !Applies(p, shape) {
		t.Fatal("the tables do not apply")
	}
	number := 9 - 2*shape.Dim()
	stored, _ := ft.Assemble(t, p, meshtest.Red(t, m, number), fem.P1)
	for v, label := range stored.DirichletLabels() {
		stored.U[v] += spoil
		if label == mesh.Inner {
			stored.U[v] = rng.NormFloat64()
		}
	}
	level := lattice.NewFrame(fem.NewSolution(nil, p, m, fem.P1, nil)).Take(number, stored.Mesh, stored.U)
	return twins{New(nil, p, level.NewTiling(number-1)), stored}
}

func noise(x []float64, rng *rand.Rand, size float64) []float64 {
	for i := range x {
		x[i] = size * rng.NormFloat64()
	}
	return x
}

// checkNoise checks random witnesses, and returns them as the check has left them.
func (w twins) checkNoise(t *testing.T, sign float64) (eta2 []float64, terms []check.Terms, witnesses []Witness) {
	rng := rand.New(rand.NewPCG(1, 2))
	noise(w.values, rng, sign)
	eta2 = make([]float64, w.stored.Owned)
	terms, err := w.Check(t.Context(), eta2, 0, w.Tiles.NumCells(), func(tile *Tile) Witness {
		witnesses = append(witnesses, Witness{noise(make([]float64, w.FluxLength()), rng, 1), noise(make([]float64, w.TestLength()), rng, sign)})
		return witnesses[tile.Number]
	})
	if err != nil {
		t.Fatal(err)
	}
	return eta2, terms, witnesses
}

// entries returns those of a stored cell in the vectors of its tile.
func (w twins) entries(witnesses []Witness, cell int) (flux, test []float64) {
	lane, witness := int(w.lanes[cell%len(w.lanes)]), witnesses[cell/len(w.lanes)]
	batch := w.Batches[lane/kernels.Lanes]
	class, run := w.Classes[batch.Class], batch.Runs[lane%kernels.Lanes/kernels.RunLanes*(w.Dim+2):]
	at := func(place kernels.Place) int { return int(run[1+place.Corner]+place.Offset) + lane%kernels.RunLanes }
	for k, place := range class.Flux {
		flux = append(flux, class.Signs[k/w.Dim]*witness.Flux[at(place)])
	}
	for _, place := range class.Test {
		test = append(test, witness.Test[at(place)])
	}
	return flux, test
}

// conforming returns the function with the given coefficients on each cell, and fails unless the cells agree on them.
func (w twins) conforming(t *testing.T, e *element.Element, cells [][]float64) space.Function {
	sp := space.Of(w.stored, e)
	f := sp.Function(sp.Vector())
	for c, dofs := range cells {
		for k, value := range dofs {
			index, sign := sp.Index(c, k)
			f.Values[index] = sign * value
		}
	}
	for c, dofs := range cells {
		if got := f.OnCell(nil, c); !slices.EqualFunc(got, dofs, func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }) {
			t.Fatalf("cell %d has the coefficients %v, but with its neighbours' %v", c, dofs, got)
		}
	}
	return f
}

// general returns the witnesses of all tiles as one for the general check.
func (w twins) general(t *testing.T, witnesses []Witness) check.Witness {
	flux, quadratic, r := element.RaviartThomas(w.Shape, 1), element.Lagrange(w.Shape, 2), residual.Of(w.stored)
	fluxes, tests, frames, nodal := make([][]float64, w.stored.Owned), make([][]float64, w.stored.Owned), toFrames(flux), toNodal(quadratic)
	lanes.Each(w.stored, w.stored.Owned, func(c *lanes.Chunk) {
		for l := range c.N {
			traces, test := w.entries(witnesses, c.Lo+l)
			fluxes[c.Lo+l], tests[c.Lo+l] = make([]float64, flux.N()), make([]float64, quadratic.N())
			frames.Apply(fluxes[c.Lo+l], traces)
			nodal.Apply(tests[c.Lo+l], test)
			for k, mode := range lanes.Lane(nil, r.Source(c), l)[1:] {
				fluxes[c.Lo+l][flux.FirstMode+k] = -mode
			}
		}
	})
	return check.Witness{Flux: w.conforming(t, flux.Element, fluxes), Test: w.conforming(t, quadratic, tests)}
}

func eachSimplex(t *testing.T, test func(t *testing.T, shape mesh.Shape, rng *rand.Rand)) {
	ft.EachShape(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		if shape.Simplex() {
			test(t, shape, rng)
		}
	})
}

func TestCheckAgreesWithTheGeneralOneOnAnyWitness(t *testing.T) {
	eachSimplex(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		for _, data := range [][2]string{{"0", ""}, {"3", "0.1"}} {
			w := newTwins(t, definition(shape.Dim(), data[0], data[1]), shape, rng, 0)
			if w.Level == nil {
				t.Fatalf("c and h = %v: the level does not suit the tables", data)
			}
			eta2, terms, witnesses := w.checkNoise(t, 1)
			if terms[0].Gain.Value() == 0 {
				eta2, terms, witnesses = w.checkNoise(t, -1)
			}
			witness := w.general(t, witnesses)
			w.compareMisfits(t, witness, eta2, terms)
			w.compareTotals(t, witness, terms, data[0] == "0")
		}
	})
}

// compareMisfits holds the terms of each cell and tile to those of the theorem.
func (w twins) compareMisfits(t *testing.T, witness check.Witness, eta2 []float64, terms []check.Terms) {
	pair, distances, means := check.NewPair(residual.Of(w.stored), witness.Flux), make([]float64, len(eta2)), make([]float64, len(eta2))
	lanes.Each(w.stored, w.stored.Owned, func(c *lanes.Chunk) {
		m := pair.Misfit(c)
		copy(distances[c.Lo:], m.Distance2[:c.N])
		copy(means[c.Lo:], m.Mean[:c.N])
		if rest := c.Total(m.Modes2) + c.Total(m.Weak) + c.Total(m.Strong2); !(rest < 1e-11) {
			t.Fatalf("the cells from %d on have terms of %g that the tables take for 0", c.Lo, rest)
		}
	})
	ft.Near(t, "the indicators", eta2, distances, 1e-11)
	for tile, got := range terms {
		var mean, mean2 float64
		for _, amount := range means[tile*len(w.lanes):][:len(w.lanes)] {
			mean += amount
			mean2 += amount * amount
		}
		// The first cell is a small copy of the tile.
		poincare := float64(w.N) * math.Sqrt(*pair.Diameter2.At(tile*len(w.lanes), 0)) / math.Pi
		ft.Close(t, "the imbalance of a tile", got.Imbalance2.Value(), poincare*poincare*mean2, 1e-11)
		ft.Close(t, "the mean of a tile", got.TileMean.Value(), mean, 1e-9)
	}
}

// compareTotals holds the sums over the tiles to what the general check finds on the whole level.
func (w twins) compareTotals(t *testing.T, witness check.Witness, terms []check.Terms, sameEta bool) {
	var residual2, gain, integral, rounding2 float64
	for _, part := range terms {
		residual2 += part.Residual2.Value()
		gain += part.Gain.Value()
		integral += part.TileIntegral.Value()
		rounding2 += part.Rounding2.Value()
		if slices.ContainsFunc(part.Fields(), func(term *check.Term) bool { return math.IsNaN(term.Value()) }) {
			t.Fatalf("a term is missing: %+v", part)
		}
	}
	given := slices.Clone(witness.Test.Values)
	// As one tile, the level gives the integral too.
	w.stored.Tile = true
	eta2 := make([]float64, w.stored.Owned)
	want := check.Energy(eta2, w.stored, witness)
	ft.Near(t, "the test function, once it vanishes on the Dirichlet boundary", witness.Test.Values, given, 1e-15)
	if gain == 0 {
		t.Error("neither sign of the test function gives a lower bound")
	}
	ft.Close(t, "the gain", gain, want.Gain.Value(), 1e-8)
	ft.Close(t, "the integral", integral, want.TileIntegral.Value(), 1e-8)
	// With a reaction the general check lets that absorb some of the imbalance.
	if sameEta {
		// Its Residual2 also allows for the rim of an expanded tile, which the tables do not have.
		ft.Close(t, "the residual", residual2, w.stored.Team.Total(eta2), 1e-11)
	}
	if rest := want.Lifting2.Value() + want.Hidden2.Value() + want.TileUnsure.Value(); !(rest <= 1e-20*residual2) {
		t.Errorf("the general check has terms of %g that the tables take for 0", rest)
	}
	if ratio := rounding2 / want.Rounding2.Value(); !(ratio >= 1 && ratio < 1e6) {
		t.Errorf("the allowance for rounding is %g times that of the general check", math.Sqrt(ratio))
	}
}

func TestTablesDeclineWhatTheyDoNotCover(t *testing.T) {
	eachSimplex(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		d := shape.Dim()
		for name, level := range map[string]*Level{
			"wrong Dirichlet values": newTwins(t, definition(d, "0", ""), shape, rng, 1e-15).Level,
			"a dominant reaction":    newTwins(t, definition(d, "1e6", ""), shape, rng, 0).Level,
			"a strong Robin factor":  newTwins(t, definition(d, "0", "1e6"), shape, rng, 0).Level,
		} {
			if level != nil {
				t.Errorf("a level with %s is taken", name)
			}
		}
		for name, def := range map[string]problem.Definition{
			"source":         {Source: ft.F("x"), Boundaries: ft.Mixed("0", "0")},
			"reaction":       {Reaction: ft.F("2 + x"), Boundaries: ft.Mixed("0", "0")},
			"Dirichlet data": {Boundaries: ft.Mixed("y", "0")},
			"Neumann data":   {Boundaries: ft.Mixed("0", "y")},
			"Robin factor":   definition(d, "0", "1 + x^2"),
		} {
			if p, _ := ft.Bind(t, def, meshtest.Sheared(rng, shape, 2)); Applies(p, shape) {
				t.Errorf("a problem with a varying %s is taken", name)
			}
		}
	})
}
